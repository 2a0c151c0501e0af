"""Series made from others, within each vintage: formulas, splices and dummies."""
