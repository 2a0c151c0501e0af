"""From a forecasts table to scores and tests."""
