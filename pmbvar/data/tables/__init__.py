"""Users' tables in memory, of any library, as checked DataFrames of our own."""
