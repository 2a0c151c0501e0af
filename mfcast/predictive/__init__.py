"""What a model returns: a Forecast and its predictive distribution."""
