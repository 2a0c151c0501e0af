"""Regressions on the lag design, among them sg-LASSO-MIDAS and StarTime."""
