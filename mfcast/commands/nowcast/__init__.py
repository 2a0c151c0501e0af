"""`nowcast`, and the tables that explain a nowcast."""
