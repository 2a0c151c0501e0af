"""Nowcast and forecast a slow series from many faster ones."""
