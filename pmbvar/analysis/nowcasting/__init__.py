"""Values that are not yet published, and the news in each release."""
