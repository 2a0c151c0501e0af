# Quarterly growth from daily, weekly and monthly series. The data is simulated:
# data/simulated/README.md gives the truth that StarTime should find.
data:
  sources:
    - {path: ../data/simulated/daily.csv.gz, release_lag: 1}
    - {path: ../data/simulated/weekly.csv.gz, release_lag: 5}
    - {path: ../data/simulated/monthly.csv.gz, release_lag: 15}
    - {path: ../data/simulated/quarterly.csv.gz, release_lag: 28}
target: gdp
models:
  post: {kind: startime, variant: post, lags: {daily: 60, weekly: 12, monthly: 3}}
  simple: {kind: startime, variant: simple, lags: {daily: 60, weekly: 12, monthly: 3}}
  ar: {kind: ar}
backtest:
  first: 2010Q1
  horizons: [0d, -20d]  # by 20 days after its end, the whole quarter is known but for gdp
output: ../results/startime
