// The three-layer spline of Moon and Choi (2020), with its priors and its fixed archetype. For
// ship s of type k at age a, with B-splines B and y each value's departure from the archetype:
//
//   y    ~ normal(B(a) w[s], noise_sd)
//   w[s] = w[k] + a level of sd ship_level_sd + independent weights of sd ship_shape_sd
//   w[k] = a level of sd type_level_sd + independent weights of sd type_shape_sd
//
// Every w is integrated out, so only the five scales are sampled.
functions {
#include functions/spline_scales.stan
#include functions/spline_marginal.stan
}
data {
#include data/spline_rotated.stan
}
parameters {
  real<lower=0> noise_sd;
  real<lower=0> ship_level_sd;
  real<lower=0> ship_shape_sd;
  // The sampler's coordinates for the other scales.
  real type_level_score;
  real type_shape_score;
}
transformed parameters {
  // Exponential priors, of mean 1.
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
  target += around_fixed_archetype(information, type_variance);
  target += noise_remainder(remainder, n_remaining, noise_sd);
}
