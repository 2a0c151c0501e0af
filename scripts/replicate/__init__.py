"""One module per paper, which reruns its simulations and its application."""
