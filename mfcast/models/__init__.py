"""The kinds of model, in a folder for each family."""
