members: [ar, ridge]
method: inverse_msfe
past: 6
