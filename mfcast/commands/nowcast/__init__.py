"""`fit` and `nowcast`, and the tables that explain a nowcast."""
