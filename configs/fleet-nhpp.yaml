name: fleet-nhpp
description: Which ship and which component limit a synthetic fleet, with spares and overhauls.
analysis: nhpp
data: data/synthetic-fleet-log.csv
options:
  covariates: [engine type]
  spares_period: 2000h
  overhaul_cost: 5
  repair_cost: 1
  note: This log is synthetic, drawn from known power laws. It is no evidence about any ship.
sampler: {seed: 1}
