"""Reading data files, DataFrames and statistical services into `Releases`."""
