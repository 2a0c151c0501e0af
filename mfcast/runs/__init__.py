"""fit, nowcast and backtest: origins, workers and result files."""
