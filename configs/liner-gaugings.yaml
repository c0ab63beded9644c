name: liner-gaugings
description: Synthetic gaugings of 18 cylinder liners, with each one's time to its wear limit.
analysis: condition
data: data/synthetic-liner-gaugings.csv
options:
  limit: 4
  mission: 3000h
  note: These gaugings are synthetic. They show the method, and are no evidence about any engine.
sampler: {seed: 1}
