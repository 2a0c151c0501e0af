# US real GDP growth in true real time: each forecast sees the values that ALFRED
# held on its day. Set FRED_API_KEY first; without it, only current values come.
data:
  sources:
    - fred: [GDPC1]
      transform: pct_annualized
    - fred: [PAYEMS, INDPRO, RSAFS, DGORDER, HOUST, PERMIT, DSPIC96, PCEC96, CPIAUCSL]
      transform: log_diff
    - fred: [UNRATE, TCU]
      transform: diff
  series:
    GDPC1: {description: Real GDP}
  store: ../downloads
target: GDPC1
sample:
  window: 60                 # quarters in each estimation
  exclude: [2020Q1..2021Q2]  # the pandemic: not estimated on, still scored
backtest:
  first: 2012Q1
  last: 2019Q4
  horizons: [2m, 1m, 0d]
evaluation:
  actual: first              # scored against the advance estimate
output: ../results/us_gdp_realtime
