"""Solvers and samplers: arrays in, arrays out."""
