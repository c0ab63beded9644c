// Any multinomial process tree, given as data, with one set of branching probabilities:
//
//   count          ~ multinomial(probability), for each root
//   probability[c] = sum over the branches of c of weight * prod(theta^taken * (1 - theta)^avoided)
//   theta          ~ Beta(prior_taken, prior_avoided)
functions {
#include functions/mpt.stan
}
data {
#include data/mpt_tree.stan
  vector<lower=0>[n_categories] count;  // trials that ended in each category
}
parameters {
  vector[n_parameters] theta_logit;
}
model {
  matrix[n_categories, 1] probability
    = category_probabilities(to_matrix(theta_logit), taken, avoided, weight);

  target += beta_log_prior(theta_logit, prior_taken, prior_avoided);
  target += trials_log_likelihood(count, log(to_vector(probability)));
}
