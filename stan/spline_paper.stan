// The three-layer spline of Moon and Choi (2020), with its priors and its fixed archetype.
// Ship and type curves are integrated out, so only five scales are sampled.
functions {
#include functions/spline_scales.stan
#include functions/spline_marginal.stan
}
data {
  // y is each value's departure from the archetype.
#include blocks/spline_gaussian_data.stan
}
parameters {
  real<lower=0> noise_sd;
  real<lower=0> ship_level_sd;
  real<lower=0> ship_shape_sd;
  real type_level_score;
  real type_shape_score;
}
transformed parameters {
  real type_level_sd = exponential_from(type_level_score);
  real type_shape_sd = exponential_from(type_shape_score);
}
model {
  noise_sd ~ exponential(1);
  ship_level_sd ~ gamma(10, 10);
  ship_shape_sd ~ gamma(10, 10);
  type_level_score ~ std_normal();
  type_shape_score ~ std_normal();

  array[n_types] matrix[n_basis + 1, n_basis + 1] information
    = type_information_lp(products, by_level, strength, triangle, rows_before, ships_before,
                          noise_sd, ship_level_sd, ship_shape_sd);
  vector[n_basis] type_variance = coefficient_variance(type_level_sd, type_shape_sd, n_basis);
  for (kind in 1:n_types) {
    target += curve_marginal(information[kind], type_variance);
  }
  target += -n_remaining * log(noise_sd) - 0.5 * remainder / square(noise_sd);
}
