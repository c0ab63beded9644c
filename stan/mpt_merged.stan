// A tree, given as data, that asks each parameter at one fork and merges branches into fewer
// categories. Its posterior is that of mpt.stan. There the counts pin the parameters to a curved
// ridge that narrows with every trial; here the category probabilities, which the counts inform,
// are sampled apart from the branches' shares of them, which only the prior informs.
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
  vector<lower=0>[n_categories] count; // trials that ended in each category
  // The last two only choose the sampler's coordinates. They leave the posterior unchanged.
  vector[n_categories - 1] guess; // rough value of each step's log odds
  vector<lower=0>[n_categories - 1] width; // rough standard error of each guess
}
parameters {
  vector[n_categories - 1] step_offset;
  vector[n_branches - n_categories] share_contrast;
}
transformed parameters {
  vector[n_categories - 1] step_logit = guess + width .* step_offset;
  vector[n_branches] share = branch_shares(contrast * share_contrast, ends_in, category);
}
model {
  vector[n_categories] log_probability = log_categories_in_turn(step_logit);
  target += limb_log_prior(exp(log_probability)[category] .* share, limb, limb_power);
  target += dot_product(count, log_probability);
}
