"""The design of a regression: one row per target period, and lags as columns."""
