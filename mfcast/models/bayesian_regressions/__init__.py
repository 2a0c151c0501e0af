"""Regressions estimated by sampling: Bayesian MIDAS and model averaging."""
