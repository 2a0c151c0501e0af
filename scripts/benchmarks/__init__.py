"""One module per benchmark, each with a `run()` that yields Timing rows."""
