// Any multinomial process tree, given as data, for ships that vary around the fleet:
//
//   count[s]       ~ multinomial(the tree's probabilities at theta[s]), for each root
//   theta[s]       ~ Beta(1 / (spread^2 (1 - theta)), 1 / (spread^2 theta)), whose mean is theta
//   theta          ~ Beta(prior_taken, prior_avoided)
//   spread         ~ Weibull(2, spread_scale)
functions {
#include functions/mpt.stan
}
data {
#include data/mpt_tree.stan
  int<lower=1> n_ships;  // ships or other groups
  real<lower=0> spread_scale;  // scale of the prior on each spread
  matrix<lower=0>[n_categories, n_ships] count;  // each ship's trials that ended in each category
  // These only choose the sampler's coordinates. They leave the posterior unchanged.
  matrix[n_parameters, n_ships] guess;  // rough log odds from each ship's own counts
  matrix<lower=0>[n_parameters, n_ships] information;  // rough precision of each guess
}
parameters {
  vector[n_parameters] theta_logit;
  // Below this bound the Beta shapes are too large for their log density to be computed.
  vector<lower=0.01>[n_parameters] spread;
  // The sampler's coordinates for ship_logit.
  matrix[n_parameters, n_ships] ship_offset;
}
transformed parameters {
  // Non-centred for a ship with few counts, centred for one with many.
  matrix[n_parameters, n_ships] variance
    = inv(rep_matrix(inv_square(spread), n_ships) + information);
  matrix[n_parameters, n_ships] ship_logit
    = (rep_matrix(theta_logit ./ square(spread), n_ships) + information .* guess) .* variance
      + sqrt(variance) .* ship_offset;
}
model {
  matrix[n_categories, n_ships] probability
    = category_probabilities(ship_logit, taken, avoided, weight);

  target += beta_log_prior(theta_logit, prior_taken, prior_avoided);
  spread ~ weibull(2, spread_scale);
  target += ships_log_prior(ship_logit, theta_logit, spread);
  target += trials_log_likelihood(to_vector(count), log(to_vector(probability)));

  target += 0.5 * sum(log(variance));  // The Jacobian of the offsets.
}
