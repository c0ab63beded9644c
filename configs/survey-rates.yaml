name: survey-rates
description: A crew survey of a main engine (Abaei et al. 2021), with its indices read as rates.
analysis: mpt
data: data/main-engine-survey.csv
options:
  all_figures: true
  index_as: rates
  mission: 500h
sampler: {seed: 1}
sweep:
  options.tree: [system, components]
