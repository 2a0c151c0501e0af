"""Vector autoregressions, among them the hierarchical and the Bayesian MF-VAR."""
