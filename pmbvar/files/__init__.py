"""Reading data files: from bytes to cells, and from cells to dated series."""
