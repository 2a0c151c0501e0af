draws: 400
burn_in: 200
chains: 2
