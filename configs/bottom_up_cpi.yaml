# US headline inflation from core, food and gasoline prices, after the Cleveland Fed's nowcast.
data:
  sources:
    - fred: [CPIAUCSL, CPILFESL, CPIUFDSL, CUSR0000SETB01, CUUR0000SETB01]
      vintages: false
      transform: pct
      release_lag: 13
    - fred: [GASREGW]  # pump prices, each Monday
      vintages: false
      dated_by: end
      transform: log_diff
      release_lag: 1
  series:
    PUMP: {formula: monthly(GASREGW), transform: pct, adjust: none}
    # Pump prices are not seasonally adjusted. This is the usual seasonal move of gasoline in a
    # month: the change in its unadjusted over its adjusted index, in the last three years.
    FACTOR: {formula: 100 * diff(log(CUUR0000SETB01 / CUSR0000SETB01)), adjust: none}
    SEASON:
      formula: (lag(FACTOR, 12) + lag(FACTOR, 24) + lag(FACTOR, 36)) / 3
      adjust: none
  store: ../downloads
target: CPIAUCSL
sample: {window: 240, outliers: keep}  # gasoline's spikes are the point
models:
  ar: {kind: ar}
  parts:
    kind: bottom_up
    weights: estimated  # headline on its three parts, over the last 24 months
    model: {kind: har, spans: [1, 12]}  # last month's rate, and the mean of the last twelve
    components:
      CPILFESL: {subtotal: Core}
      CPIUFDSL: {subtotal: Food}
      CUSR0000SETB01:
        subtotal: Gasoline
        # The weeks serve until the month is complete, and their mean from then on.
        predictors: [PUMP, GASREGW, SEASON]
        model: {kind: umidas, lags: {GASREGW: 8, default: 1}, target_lags: 0}
backtest: {first: 2003-01, last: 2025-09, horizons: [0d]}
output: ../results/bottom_up_cpi
