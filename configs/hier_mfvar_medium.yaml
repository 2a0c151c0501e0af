# The medium system of Hecq, Ternes and Wilms, less the S&P 500, which is not bundled:
# GDP and 17 monthly series, 52 columns.
data:
  sources:
    - path: ../data/us_macro.csv.gz
      catalog: ../data/us_macro_series.csv
      series: [GDPC1, RPI, CMRMTSPLx, RETAILx, HOUST, INDPRO, CUMFNS, UNRATE, PAYEMS, USFIRE,
               CLAIMSx, CPIAUCSL, CPIULFSL, PCEPI, WPSFD49207, OILPRICEx, M2SL, FEDFUNDS]
target: GDPC1
sample:
  start: 1988Q1              # its lag is the first row, 1987Q4
  exclude: [2020Q1..2021Q2]
  outliers: keep             # as in the paper
models:
  ar: {kind: ar, order: 1}
  hier_mfvar: {kind: hier_mfvar, max_predictors: 17, retune_every: 4}
  indicator: {kind: hier_mfvar, nowcast: indicator, max_predictors: 17, retune_every: 4}
  ridge: {kind: var, penalty: ridge, max_predictors: 17, retune_every: 4}
  lasso: {kind: var, penalty: lasso, max_predictors: 17, retune_every: 4}
  quarterly: {kind: var, aggregate: true, max_predictors: 17}
  bvar: {kind: bvar, max_predictors: 17}
backtest:
  first: 2002Q1
  last: 2019Q4
  horizons: [2m, 1m, 0d]
evaluation:
  benchmark: ar
output: ../results/hier_mfvar_medium
