"""One module per kind of model, and what the kinds share."""
