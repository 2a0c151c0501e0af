"""Compiled solvers and samplers: arrays in, arrays out."""
