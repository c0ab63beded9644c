// The three-layer Gaussian spline with a learned archetype. For ship s of type k at age a, with
// B-splines B and standardised values y:
//
//   y    ~ normal(B(a) w[s], noise_sd)
//   w[s] = w[k] + a level of sd ship_level_sd + independent weights of sd ship_shape_sd
//   w[k] = w[archetype] + a level of sd type_level_sd + independent weights of sd type_shape_sd
//   w[archetype] = a level of sd 1 + a random walk whose ends differ by sd archetype_shape_sd
//
// Every w is integrated out, so only the six scales are sampled.
functions {
#include functions/spline_scales.stan
#include functions/spline_marginal.stan
}
data {
#include data/spline_rotated.stan
  vector<lower=0>[n_basis - 1] walk_sd;  // each shape coefficient's sd under a unit random walk
}
parameters {
  real<lower=0> noise_sd;
  // The sampler's coordinates for the other scales.
  real ship_level_score;
  real ship_shape_score;
  real type_level_score;
  real type_shape_score;
  real archetype_shape_score;
}
transformed parameters {
  // Half-normal priors, each of the scale that multiplies it.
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
  vector[n_basis] archetype_variance = square(append_row(1, archetype_shape_sd * walk_sd));
  around_learned_archetype_lp(information, type_variance, archetype_variance);
  target += noise_remainder(remainder, n_remaining, noise_sd);
}
