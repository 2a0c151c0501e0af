"""Any estimator with `fit` and `predict`, on the lag design."""
