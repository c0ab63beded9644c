name: roro-autonomy
description: Autonomy degrees of a synthetic RoRo engine log, with the default method.
analysis: autonomy
data: data/roro-reconstructed.csv
options:
  note: >-
    This log is synthetic. It was solved backwards from the posteriors of BahooToroody et al.
    (2022), so it checks the model and is no evidence about any ship. Its events are evenly
    spaced, which the model checks notice.
sampler: {seed: 1}
