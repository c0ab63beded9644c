name: fleet-days
description: Synthetic daily outcomes of eight ships, partially pooled, with a forecast for a new ship.
analysis: mpt
data: data/synthetic-fleet-days.csv
options:
  pooling: partial
  note: These counts are synthetic. They show the method, and are no evidence about any ship.
sampler: {seed: 1}
