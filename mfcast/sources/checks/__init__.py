"""The health check: signs that a series is not what the config takes it for."""
