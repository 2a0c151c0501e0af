estimator: sklearn.linear_model.Ridge
params: {alpha: 10}
