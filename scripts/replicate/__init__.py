"""One script per paper, which reruns its results."""
