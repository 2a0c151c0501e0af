"""The design of a stacked VAR, in which each month of a quarter is its own column."""
