name: work-orders
description: A synthetic export in which a seal wears and a pump has gone bad, with spares.
analysis: nhpp
data: data/synthetic-work-orders.csv
options:
  mission: 150 running hours
  replacement_costs: {Shaft seal: 1}
  repair_cost: 8
  spares_period: 3000h
  note: This log is synthetic. It is no evidence about any ship.
sampler: {seed: 1}
