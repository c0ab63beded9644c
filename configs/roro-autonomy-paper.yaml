name: roro-autonomy-paper
description: The same synthetic log, with the priors and end rule of BahooToroody et al. (2022).
analysis: autonomy
data: data/roro-reconstructed.csv
options:
  all_figures: true
  prior: paper
  end: last-event
  note: >-
    This log is synthetic. It was solved backwards from the posteriors of BahooToroody et al.
    (2022), so it checks the model and is no evidence about any ship. Its events are evenly
    spaced, which the model checks notice.
sampler: {seed: 1, draws: 4000}
