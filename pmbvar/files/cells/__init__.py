"""What a cell can mean: a number, a date, a heading or a mark for a missing value."""
