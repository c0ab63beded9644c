// The trees of mpt_merged.stan for a fleet. Counts cannot show how ships differ within a category,
// so they differ in the steps: the chance of each category, given none of those before it.
//
//   hits[s] ~ binomial(hits[s] + misses[s], step[s])
//   step[s] ~ Beta(1 / (spread^2 (1 - step)), 1 / (spread^2 step)), whose mean is step
//   step    = the fleet's, with the prior of mpt_merged.stan or of mpt_rare.stan
//   spread  ~ Weibull(2, spread_scale)
//
// Each step[s] integrates out exactly, and is drawn afterwards.
functions {
#include functions/mpt.stan
}
data {
#include data/mpt_branch_sets.stan
  int<lower=1> n_ships;  // ships or other groups
  real<lower=0> spread_scale;  // scale of the prior on each spread
  matrix<lower=0>[n_categories - 1, n_ships] hits;  // trials that ended in each step's category
  matrix<lower=0>[n_categories - 1, n_ships] misses;  // trials that ended in a later one
}
parameters {
  vector[n_categories - 1] step_offset;  // the sampler's coordinates for step_logit
  // Below this bound the Beta shapes are too large for their log density to be computed.
  vector<lower=0.01>[n_categories - 1] spread;
  vector[n_branches - n_categories] share_contrast;  // and those for share
}
transformed parameters {
  vector[n_categories - 1] step_logit = guess + width .* step_offset;
  vector[n_branches] share = branch_shares(contrast * share_contrast, ends_in, category);
}
model {
  vector[n_categories] probability = exp(log_categories_in_turn(step_logit));

  target += branch_set_log_prior(probability[category] .* share, in_set, set_power);
  spread ~ weibull(2, spread_scale);
  target += ships_log_likelihood(hits, misses, step_logit, spread);
}
