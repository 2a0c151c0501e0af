# output_1 holds what format 1 stored for this config. Never write it again.
data: {sources: [{path: macro.csv, release_lag: 5}]}
target: gdp
models:
  ar: {kind: ar}
  bridge: {kind: umidas, ragged_edge: forecast, basis: triangular}
backtest: {first: 2019Q1, horizons: 0d}
