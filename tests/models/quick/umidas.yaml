lags: 3
