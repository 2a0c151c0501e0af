"""The simple forecasts that the other models are compared with."""
