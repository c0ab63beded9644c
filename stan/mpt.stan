// Any multinomial process tree, given as data, with one set of branching probabilities.
functions {
  #include functions/mpt.stan
}
data {
  int<lower=1> n_parameters; // free branching probabilities
  int<lower=1> n_branches; // paths from a root to a category
  int<lower=2> n_categories; // outcomes, of all roots together
  matrix<lower=0>[n_branches, n_parameters] taken; // power of each probability in each branch
  matrix<lower=0>[n_branches, n_parameters] avoided; // power of each complement
  matrix<lower=0>[n_categories, n_branches] weight; // a branch's constant, in its category's row
  vector<lower=0>[n_parameters] prior_taken; // first shape of each Beta prior
  vector<lower=0>[n_parameters] prior_avoided; // second shape
  vector<lower=0>[n_categories] count; // trials that ended in each category
}
parameters {
  vector[n_parameters] theta_logit;
}
model {
  vector[n_parameters] log_chance = log_inv_logit(theta_logit);
  vector[n_parameters] log_complement = log1m_inv_logit(theta_logit);
  matrix[n_categories, 1] probability = category_probabilities(
    to_matrix(log_chance), to_matrix(log_complement), taken, avoided, weight);
  // The Beta priors, as a density of log odds.
  target += dot_product(prior_taken, log_chance) + dot_product(prior_avoided, log_complement);
  target += dot_product(count, log(to_vector(probability)));
}
