name: engine-room-voyage
description: The synthetic engine room on a voyage, with its crew and without.
analysis: plant
data: data/engine-room-voyage.yaml
options:
  log: data/engine-room-synthetic-log.csv
  apply: [Self-cleaning purifiers]
  note: This engine room and its log are synthetic. They are no evidence about any ship.
sampler: {seed: 1}
