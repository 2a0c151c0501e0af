"""Series on a common grid of months, for state-space models."""
