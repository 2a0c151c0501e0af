"""From files and DataFrames to Releases."""
