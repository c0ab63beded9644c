// A tree that asks each parameter at one fork, under the prior for rare events:
//
//   count       ~ multinomial(probability)
//   probability ~ Dirichlet(prior_count)
//   share       ~ flat Dirichlet over the branches of each category
//
// So probability | count ~ Dirichlet(prior_count + count), which is independent Gamma variables
// divided by their sum. A shape far below 1 spreads over hundreds of orders of magnitude, so each
// is sampled as Gamma(shape + 1) * uniform^(1 / shape), which has the same law (Stuart 1962).
functions {
#include functions/mpt.stan

  /** Log density of Gamma(shape, rate shape) variables, as a density of their logs. */
  real unit_gamma_log_density(vector log_value, data vector shape) {
    return dot_product(shape, log_value - expm1(log_value));
  }
}
data {
  int<lower=2> n_categories;  // outcomes
  int<lower=n_categories> n_branches;  // paths from the root to a category
  array[n_branches] int<lower=1, upper=n_categories> category;  // where each branch ends
  matrix[n_categories, n_branches] ends_in;  // the same, as ones and zeros
  vector<lower=0>[n_categories] prior_count;  // the prior, as imagined trials
  vector<lower=0>[n_categories] count;  // trials that ended in each category
}
transformed data {
  vector[n_categories] shape = prior_count + count;
  vector[n_categories] raised = shape + 1;
  vector[n_branches] flat = rep_vector(1, n_branches);
}
parameters {
  // The sampler's coordinates for what follows.
  vector[n_categories] gamma_score;
  vector[n_categories] uniform_logit;
  vector[n_branches] share_score;
}
transformed parameters {
  vector[n_categories] log_probability
    = log_softmax(log(raised) + gamma_score ./ sqrt(raised)
                  + log_inv_logit(uniform_logit) ./ shape);
  vector[n_branches] share = branch_shares(share_score, ends_in, category);
}
model {
  target += unit_gamma_log_density(gamma_score ./ sqrt(raised), raised);
  uniform_logit ~ logistic(0, 1);
  target += unit_gamma_log_density(share_score, flat);
}
