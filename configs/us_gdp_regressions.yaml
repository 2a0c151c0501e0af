# The penalised regressions and the benchmarks, on the data and sample of us_gdp.yaml.
data:
  sources:
    - path: ../data/us_macro.csv.gz
      catalog: ../data/us_macro_series.csv  # each series' transform and release lag
target: GDPC1
sample:
  start: 1985Q1
  window: 60                 # quarters in each estimation
  exclude: [2020Q1..2021Q2]  # the pandemic: not estimated on, still scored
models:                      # `mfcast models KIND` lists a kind's settings
  ar: {kind: ar, order: 1}
  random_walk: {kind: random_walk}
  mean: {kind: mean}
  ridge: {kind: ridge}
  lasso: {kind: lasso}
  elastic_net: {kind: elastic_net}
  sg_lasso: {kind: sg_lasso, lags: 12, degree: 3}
backtest:
  first: 2002Q1
  last: 2019Q4
  horizons: [2m, 1m, 0d]     # how long before the quarter's end
evaluation:
  benchmark: ar
output: ../results/us_gdp_regressions
seed: 1
