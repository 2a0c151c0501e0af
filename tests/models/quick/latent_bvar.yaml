draws: 100
burn_in: 40
chains: 2
