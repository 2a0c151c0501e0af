"""Periods, transforms, the store of releases and its cut by date."""
