name: survey-counts
description: The same survey with its indices added up as counts, as the paper appears to. No verdict.
analysis: mpt
data: data/main-engine-survey.csv
options:
  all_figures: true
  index_as: counts
sampler: {seed: 1}
sweep:
  options.tree: [system, components]
