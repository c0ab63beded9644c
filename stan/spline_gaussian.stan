// The three-layer Gaussian spline with a learned archetype, whose weights are a random walk.
// Every curve is integrated out, so only six scales are sampled. The values are standardised.
functions {
#include functions/spline_scales.stan
#include functions/spline_marginal.stan
}
data {
#include blocks/spline_gaussian_data.stan
  vector<lower=0>[n_basis - 1] walk_sd;  // each shape coefficient's sd under a unit random walk
}
parameters {
  real<lower=0> noise_sd;
  real ship_level_score;
  real ship_shape_score;
  real type_level_score;
  real type_shape_score;
  real archetype_shape_score;
}
transformed parameters {
  real ship_level_sd = 0.5 * half_normal_from(ship_level_score);
  real ship_shape_sd = half_normal_from(ship_shape_score);
  real type_level_sd = half_normal_from(type_level_score);
  real type_shape_sd = 0.5 * half_normal_from(type_shape_score);
  real archetype_shape_sd = 2 * half_normal_from(archetype_shape_score);
}
model {
  noise_sd ~ lognormal(log(0.5), 1);
  [ship_level_score, ship_shape_score, type_level_score, type_shape_score,
   archetype_shape_score] ~ std_normal();

  array[n_types] matrix[n_basis + 1, n_basis + 1] information
    = type_information_lp(products, by_level, strength, triangle, rows_before, ships_before,
                          noise_sd, ship_level_sd, ship_shape_sd);
  vector[n_basis] type_variance = coefficient_variance(type_level_sd, type_shape_sd, n_basis);
  matrix[n_basis + 1, n_basis + 1] pooled = rep_matrix(0, n_basis + 1, n_basis + 1);
  for (kind in 1:n_types) {
    pooled += parent_information_lp(information[kind], type_variance);
  }
  target += curve_marginal(pooled, square(append_row(1, archetype_shape_sd * walk_sd)));
  target += -n_remaining * log(noise_sd) - 0.5 * remainder / square(noise_sd);
}
