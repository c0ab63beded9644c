name: fleet-spline-paper
description: The model of Moon and Choi (2020) on the synthetic fleet, scored beside the default.
analysis: spline
data: data/fleet-synthetic.csv
options:
  all_figures: true
  likelihood: gaussian
  prior: paper
  evaluate: true
  note: These records are synthetic, drawn from known curves. They are no evidence about any ship.
sampler: {chains: 4, draws: 1000, seed: 1}
