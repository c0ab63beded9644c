name: engine-room
description: What a synthetic engine room needs in order to run 500 hours alone.
analysis: plant
data: data/engine-room.yaml
options:
  log: data/engine-room-synthetic-log.csv
  mission: 500h
  note: This engine room and its log are synthetic. They are no evidence about any ship.
sampler: {seed: 1}
