# US real GDP growth from 117 monthly series. The data is one vintage, so the
# backtest is pseudo real time: it respects release lags but sees revised values.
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
output: ../results/us_gdp
seed: 1
