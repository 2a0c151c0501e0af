"""The outlook: one joint path of each target, and the measures and risks that follow from it."""
