"""What all sampled models share: chain settings, seeds and convergence checks."""
