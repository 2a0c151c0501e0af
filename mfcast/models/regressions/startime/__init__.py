"""StarTime, which lets the data choose which lags to add up."""
