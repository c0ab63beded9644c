name: fleet-spline
description: Failure curves, spares and retirement ages for a synthetic fleet of 40 ships.
analysis: spline
data: data/fleet-synthetic.csv
options:
  repair_cost: 10000
  replacement_cost: 1500000
  note: These records are synthetic, drawn from known curves. They are no evidence about any ship.
sampler: {chains: 4, draws: 1000, seed: 1}
