"""The sparse Bayesian mixed-frequency VAR."""
