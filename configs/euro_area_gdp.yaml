# Euro-area real GDP growth. GDP has true vintages, from the ECB's real-time database.
# These Eurostat series have none: they are dated by release lags, and each
# `mfcast fetch` records what has changed.
data:
  sources:
    - sdmx: ECB/RTD/Q.S0.S.G_GDPM_TO_C.E
      rename: {RTD.Q.S0.S.G_GDPM_TO_C.E: gdp}
    - sdmx:
        - Eurostat/sts_inpr_m/M.PRD.B-D.SCA.I21.EA21
        - Eurostat/sts_trtu_m/M.VOL_SLS.G47.SCA.I21.EA21
        - Eurostat/une_rt_m/M.SA.TOTAL.PC_ACT.T.EA21
        - Eurostat/ei_bssi_m_r2/M.BS-ESI-I.SA.EA21
      rename:
        sts_inpr_m.M.PRD.B-D.SCA.I21.EA21: production
        sts_trtu_m.M.VOL_SLS.G47.SCA.I21.EA21: retail
        une_rt_m.M.SA.TOTAL.PC_ACT.T.EA21: unemployment
        ei_bssi_m_r2.M.BS-ESI-I.SA.EA21: sentiment
  series:
    gdp: {transform: pct, description: Real GDP}
    production: {transform: log_diff, release_lag: 45}
    retail: {transform: log_diff, release_lag: 37}
    unemployment: {transform: diff, release_lag: 32}
    sentiment: {transform: level, release_lag: 0}
  store: ../downloads
target: gdp
sample:
  exclude: [2020Q1..2021Q2]  # the pandemic: not estimated on, still scored
backtest:
  first: 2012Q1
  last: 2019Q4
  horizons: [2m, 1m, 0d]
evaluation:
  actual: first
output: ../results/euro_area_gdp
