"""Calendars: checking them, continuing them, finding dates in them and writing them down."""
