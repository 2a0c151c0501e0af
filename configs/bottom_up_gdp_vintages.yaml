# bottom_up_gdp.yaml in true real time. The data is not bundled: it is a table of vintages of the
# components in chained dollars (the Philadelphia Fed's real-time data set) and of the indicators
# (ALFRED). Without values in current dollars, each weight is a share of real GDP.
data:
  sources:
    - path: ../data/us_components_vintages.csv
      catalog: ../data/us_components_vintages_series.csv
  series:
    INVENTORIES_CONTRIBUTION: {formula: 100 * diff(INVENTORIES) / lag(GDP)}
    STOCKING: {formula: 100 * INVENTORIES / GDP}
target: GDP
sample: {window: 80}
models:
  ar: {kind: ar}
  parts:
    kind: bottom_up
    components:
      PCE: {predictors: [DPCERA3M086SBEA, RSAFS, DSPIC96, PAYEMS], model: {ragged_edge: joint}}
      NONRESIDENTIAL: {predictors: [IPBUSEQ, NEWORDER, USCONS], subtotal: Investment}
      RESIDENTIAL:
        predictors: [HOUST, USCONS]
        model: {basis: {HOUST: legendre, default: aggregate}, lags: {HOUST: 9}}
        subtotal: Investment
      INVENTORIES_CONTRIBUTION:
        weight: 1
        predictors: [STOCKING, BUSINV, INDPRO]
        model:
          kind: umidas
          ragged_edge: forecast
          edge_order: 1
          target_lags: 0
          # Unlike a flow's, a stock's growth over a quarter is the plain sum of three months'.
          aggregation: {BUSINV: flow}
          lags: {BUSINV: 6, STOCKING: 2}
          basis: {INDPRO: aggregate}
      EXPORTS: {predictors: [BOPTEXP, INDPRO], subtotal: Net exports}
      IMPORTS: {predictors: [BOPTIMP, INDPRO], subtotal: Net exports, sign: -1}
      FEDERAL: {subtotal: Government}
      STATE_LOCAL: {predictors: [USGOVT, USCONS], subtotal: Government}
backtest: {first: 2004Q1, last: 2023Q4, horizons: [0d]}
evaluation:
  actual: first
  samples: {calm: {exclude: 2020..2021}}
output: ../results/bottom_up_gdp_vintages
