"""From a table of cells to a tidy table."""
