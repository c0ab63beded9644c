// The model of mpt.stan, for a tree that asks each parameter at one fork and merges branches:
//
//   count     ~ multinomial(probability)
//   branch[b] = probability[category[b]] * share[b]
//   theta     = a ratio of sums of branches, with a Beta prior
//
// The counts pin theta to a curved ridge that narrows with every trial. So the probabilities, which
// the counts inform, are sampled apart from the shares, which only the prior informs.
functions {
#include functions/mpt.stan
}
data {
#include data/mpt_branch_sets.stan
  vector<lower=0>[n_categories] count;  // trials that ended in each category
}
parameters {
  // The sampler's coordinates for what follows.
  vector[n_categories - 1] step_offset;
  vector[n_branches - n_categories] share_contrast;
}
transformed parameters {
  vector[n_categories - 1] step_logit = guess + width .* step_offset;
  vector[n_branches] share = branch_shares(contrast * share_contrast, ends_in, category);
}
model {
  vector[n_categories] log_probability = log_categories_in_turn(step_logit);

  target += branch_set_log_prior(exp(log_probability)[category] .* share, in_set, set_power);
  target += trials_log_likelihood(count, log_probability);
}
