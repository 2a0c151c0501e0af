"""From the bytes of a file to a grid of cells, and from a cell to a date or a number."""
