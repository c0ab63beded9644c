// Any multinomial process tree, given as data. Each ship has its own branching probabilities,
// drawn from Beta laws around the fleet's.
functions {
  #include functions/mpt.stan
}
data {
  int<lower=1> n_ships; // ships or other groups
  int<lower=1> n_parameters; // free branching probabilities
  int<lower=1> n_branches; // paths from a root to a category
  int<lower=2> n_categories; // outcomes, of all roots together
  matrix<lower=0>[n_branches, n_parameters] taken; // power of each probability in each branch
  matrix<lower=0>[n_branches, n_parameters] avoided; // power of each complement
  matrix<lower=0>[n_categories, n_branches] weight; // a branch's constant, in its category's row
  vector<lower=0>[n_parameters] prior_taken; // first shape of each fleet mean's Beta prior
  vector<lower=0>[n_parameters] prior_avoided; // second shape
  real<lower=0> spread_scale; // scale of the Rayleigh prior on each spread
  matrix<lower=0>[n_categories, n_ships] count; // each ship's trials that ended in each category
  // The last two only choose the sampler's coordinates. They leave the posterior unchanged.
  matrix[n_parameters, n_ships] guess; // rough log odds from each ship's own counts
  matrix<lower=0>[n_parameters, n_ships] information; // rough precision of each guess
}
parameters {
  vector[n_parameters] theta_logit;
  // Below this bound the Beta shapes are too large for their log density to be computed.
  vector<lower=0.01>[n_parameters] spread;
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
  matrix[n_parameters, n_ships] log_chance = log_inv_logit(ship_logit);
  matrix[n_parameters, n_ships] log_complement = log1m_inv_logit(ship_logit);
  vector[n_parameters] first = fleet_shape(theta_logit, spread);
  vector[n_parameters] second = fleet_shape(-theta_logit, spread);
  // Beta laws, as densities of log odds, and the Jacobian of the offsets.
  target += dot_product(prior_taken, log_inv_logit(theta_logit))
            + dot_product(prior_avoided, log1m_inv_logit(theta_logit));
  target += sum(first' * log_chance + second' * log_complement)
            - n_ships * sum(lbeta(first, second));
  target += 0.5 * sum(log(variance));
  spread ~ weibull(2, spread_scale);
  matrix[n_categories, n_ships] probability
    = category_probabilities(log_chance, log_complement, taken, avoided, weight);
  target += sum(count .* log(probability));
}
