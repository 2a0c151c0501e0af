# output_3 holds the history that commit 2bfd8a2 stored for this config. Never write it again.
data: {sources: [{path: parts.csv, release_lag: 30}]}
target: total
models:
  desk: {kind: external, path: desk.csv}
  pool: {kind: ridge, pool: optimal_pool, ragged_edge: joint, predictors: [x, b], lags: 2}
  parts:
    kind: bottom_up
    weights: contributions
    model: {lambda: 0.5, ragged_edge: joint}
    components: {a: {predictors: [x], model: {target_lags: 0}}, b: {model: ar}}
