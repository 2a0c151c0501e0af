"""The adaptive bridge: an empirical-Bayes regression on a jointly filled ragged edge."""
