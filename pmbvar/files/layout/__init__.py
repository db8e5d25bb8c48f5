"""From a sheet to series: where its tables lie, and what each row and column is for."""
