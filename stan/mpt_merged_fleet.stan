// The trees of mpt_merged.stan for a fleet. Counts cannot show how ships differ within a category,
// so ships differ in the steps that give the category probabilities: each is drawn from a Beta
// law around the fleet's. These integrate out exactly, and are drawn afterwards.
functions {
  #include functions/mpt.stan
}
data {
  int<lower=2> n_categories; // outcomes
  int<lower=n_categories + 1> n_branches; // paths from the root to a category
  int<lower=1> n_limbs; // sets of branches that appear in the prior
  array[n_branches] int<lower=1, upper=n_categories> category; // where each branch ends
  matrix[n_categories, n_branches] ends_in; // the same, as ones and zeros
  matrix[n_branches, n_branches - n_categories] contrast; // contrasts within each category
  matrix[n_limbs, n_branches] limb; // 1 if the branch is part of the limb
  vector[n_limbs] limb_power; // power of each limb's probability in the prior
  real<lower=0> spread_scale; // scale of the Rayleigh prior on each spread
  int<lower=1> n_ships; // ships or other groups
  matrix<lower=0>[n_categories - 1, n_ships] hits; // trials that ended in each step's category
  matrix<lower=0>[n_categories - 1, n_ships] misses; // trials that ended in a later one
  // The last two only choose the sampler's coordinates. They leave the posterior unchanged.
  vector[n_categories - 1] guess; // rough value of each step's log odds
  vector<lower=0>[n_categories - 1] width; // rough standard error of each guess
}
parameters {
  vector[n_categories - 1] step_offset;
  // Below this bound the Beta shapes are too large for their log density to be computed.
  vector<lower=0.01>[n_categories - 1] spread;
  vector[n_branches - n_categories] share_contrast;
}
transformed parameters {
  vector[n_categories - 1] step_logit = guess + width .* step_offset;
  vector[n_branches] share = branch_shares(contrast * share_contrast, ends_in, category);
}
model {
  vector[n_categories - 1] first = fleet_shape(step_logit, spread);
  vector[n_categories - 1] second = fleet_shape(-step_logit, spread);
  vector[n_categories] probability = exp(log_categories_in_turn(step_logit));
  target += limb_log_prior(probability[category] .* share, limb, limb_power);
  spread ~ weibull(2, spread_scale);
  // Beta-binomial, for counts that need not be whole.
  target += sum(lbeta(rep_matrix(first, n_ships) + hits, rep_matrix(second, n_ships) + misses))
            - n_ships * sum(lbeta(first, second));
}
