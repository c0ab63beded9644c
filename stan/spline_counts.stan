// Failure counts by age, in three layers. For a ship of type k at age a, with B-splines B:
//
//   count ~ negative binomial, of mean m and variance (1 + dispersion) m
//   log m = log_baseline + B(a) w[k] + skewed(d(a), skew)
//   d     = the ship's own deviation: normal with sd ship_sd_by_type[k], and with
//           correlation exp(-|a - a'| / memory) between two ages
//   w[k]  = w[archetype] + a level + a random walk of the weights
//   w[archetype] = a level + a random walk of the weights
functions {
#include functions/spline_counts.stan
#include functions/spline_scales.stan
#include functions/spline_guided.stan

  /** The priors of a ship's own variation. */
  real ship_priors(real dispersion, real memory, real typical_memory, real ship_sd,
                   vector ship_sd_by_type, real skew) {
    return lognormal_lpdf(dispersion | 0, 2)
           + lognormal_lpdf(memory | log(typical_memory), 1)
           + lognormal_lpdf(ship_sd | log(0.3), 0.6)
           + lognormal_lpdf(ship_sd_by_type | log(ship_sd), 0.35)
           + beta_lpdf(skew | 1, 2);
  }
}
data {
  int<lower=2> n_basis;  // coefficients of a curve; the first is its level
  int<lower=1> n_types;  // engine types
  int<lower=1> n_ages;  // distinct ages
  int<lower=1> n_records;  // records, in the order that guided_deviations describes
  matrix[n_ages, n_basis] design;  // the basis at each age
  vector<lower=0>[n_basis - 1] walk_sd;  // each shape coefficient's sd under a unit random walk
  array[n_records] int<lower=0> count;  // failures
  vector[n_records] log_baseline;  // log of the exposure times the fleet's overall rate
  array[n_records] int<lower=1, upper=n_types> kind;  // the ship's type
  array[n_records] int<lower=1, upper=n_ages * n_types> cell;  // place in a matrix of age by type
  array[n_records] int<lower=1, upper=n_records> previous;  // the ship's record before, else itself
  vector<lower=0, upper=1>[n_records] follows;  // 0 for a ship's first record, else 1
  vector<lower=0>[n_records] gap;  // age since the record before
  real<lower=0> typical_memory;  // the prior median of memory
#include data/spline_guide.stan
}
parameters {
  real<lower=0> dispersion;
  real<lower=0> memory;  // the age over which a ship's deviation fades by a factor of e
  real<lower=0> ship_sd;  // the size of those deviations in a typical type
  vector<lower=0>[n_types] ship_sd_by_type;
  real<lower=0, upper=1> skew;  // large deviations count 1 + skew times down and 1 - skew times up
  // The sampler's coordinates for what follows.
  real type_level_score;
  real type_shape_score;
  real archetype_shape_score;
  matrix[n_basis, n_types + 1] curve_score;
  vector[n_records] deviation_score;
}
transformed parameters {
  // Half-normal priors, of scale 0.75, 1 and 1.
  real type_level_sd = 0.75 * half_normal_from(type_level_score);
  real type_shape_sd = half_normal_from(type_shape_score);
  real archetype_shape_sd = half_normal_from(archetype_shape_score);
  vector[n_basis] archetype_sd = append_row(1.5, archetype_shape_sd * walk_sd);
  vector[n_basis] type_sd = append_row(type_level_sd, type_shape_sd * walk_sd);
  matrix[n_basis, n_types + 1] coefficients;  // of each type's curve, then of the archetype's
  vector[n_records] deviation;
  real log_jacobian;
  {
    vector[n_basis * (n_types + 1) + 1] curves
      = guided_curves(curve_score, guide_information, guide_evidence, archetype_sd, type_sd);
    coefficients = to_matrix(head(curves, n_basis * (n_types + 1)), n_basis, n_types + 1);
    vector[n_records] carry = follows .* exp(-gap / memory);
    vector[n_records] new_variance = square(ship_sd_by_type)[kind] .* (1 - square(carry));
    vector[n_records] type_curve = to_vector(design * coefficients[:, 1:n_types])[cell];
    vector[n_records + 1] ships
      = guided_skewed_deviations(deviation_score, carry, new_variance, type_curve, skew, dispersion,
                                 guide_centre, guide_estimate, guide_precision, before);
    deviation = head(ships, n_records);
    log_jacobian = curves[rows(curves)] + ships[n_records + 1];
  }
}
model {
  vector[n_records] carry = follows .* exp(-gap / memory);
  vector[n_records] new_variance = square(ship_sd_by_type)[kind] .* (1 - square(carry));
  vector[n_records] type_curve = to_vector(design * coefficients[:, 1:n_types])[cell];

  target += ship_priors(dispersion, memory, typical_memory, ship_sd, ship_sd_by_type, skew);
  [type_level_score, type_shape_score, archetype_shape_score] ~ std_normal();
  coefficients ~ nested_curves(archetype_sd, type_sd);
  deviation ~ persistent(previous, carry, new_variance);
  count ~ clustered(log_baseline + type_curve + skewed(deviation, skew), dispersion);

  target += log_jacobian;
}
