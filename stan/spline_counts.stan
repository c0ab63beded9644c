// Failure counts by age. A ship's log rate is its type's spline curve, which departs from the
// archetype's, plus a deviation of its own that fades with time and may reach further down than
// up. Spline weights are random walks. Counts are negative binomial, with variance
// (1 + dispersion) times their mean.
functions {
#include functions/spline_scales.stan
#include functions/spline_guided.stan

  /** What deviations add to the log rate. The slope falls from 1 + skew to 1 - skew. */
  vector skewed(vector deviation, real skew) {
    return deviation - skew * (sqrt(1 + square(deviation)) - 1);
  }
}
data {
  int<lower=2> n_basis;  // coefficients of a curve; the first is its level
  int<lower=1> n_types;  // engine types
  int<lower=1> n_ages;  // distinct ages
  int<lower=1> n_records;  // records, in the order that guided_deviations describes
  int<lower=1> n_rounds;  // records of the ship that has most
  array[n_rounds + 1] int<lower=0> before;  // records ahead of each round, then all of them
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
  vector[n_records] guide_estimate;  // a rough log rate from each record, less log_baseline
  vector[n_records] guide_centre;  // a smoother one, from the ship's records around it too
  vector<lower=0>[n_records] guide_precision;  // the estimate's, were there no dispersion
  array[n_types] matrix[n_basis, n_basis] guide_information;  // rough precision of a type's curve
  array[n_types] vector[n_basis] guide_evidence;  // that precision times the rough curve
}
parameters {
  real<lower=0> dispersion;
  real<lower=0> memory;  // the age over which a ship's deviation fades by a factor of e
  real<lower=0> ship_sd;  // the size of those deviations in a typical type
  vector<lower=0>[n_types] ship_sd_by_type;
  real<lower=0, upper=1> skew;  // large deviations count 1 + skew times down and 1 - skew times up
  real type_level_score;
  real type_shape_score;
  real archetype_shape_score;
  matrix[n_basis, n_types + 1] curve_score;
  vector[n_records] deviation_score;
}
transformed parameters {
  real type_level_sd = 0.75 * half_normal_from(type_level_score);
  real type_shape_sd = half_normal_from(type_shape_score);
  real archetype_shape_sd = half_normal_from(archetype_shape_score);
  vector[n_basis] archetype_sd = append_row(1.5, archetype_shape_sd * walk_sd);
  vector[n_basis] type_sd = append_row(type_level_sd, type_shape_sd * walk_sd);
  matrix[n_basis, n_types + 1] coefficients;
  vector[n_records] deviation;
  real log_jacobian;
  {
    vector[n_basis * (n_types + 1) + 1] curves
      = guided_curves(curve_score, guide_information, guide_evidence, archetype_sd, type_sd);
    coefficients = to_matrix(head(curves, n_basis * (n_types + 1)), n_basis, n_types + 1);
    vector[n_records] carry = follows .* exp(-gap / memory);
    vector[n_records] variance = square(ship_sd_by_type)[kind] .* (1 - square(carry));
    vector[n_records] type_curve = to_vector(design * coefficients[:, 1:n_types])[cell];
    // For the guide, skewed() is its tangent near each record's likely deviation.
    vector[n_records] near = guide_centre - type_curve;
    vector[n_records] slope = 1 - skew * near ./ sqrt(1 + square(near));
    vector[n_records] estimate = near + (guide_estimate - type_curve - skewed(near, skew)) ./ slope;
    vector[n_records + 1] ships
      = guided_deviations(deviation_score, carry, variance, estimate,
                          square(slope) .* guide_precision / (1 + dispersion), before);
    deviation = head(ships, n_records);
    log_jacobian = curves[rows(curves)] + ships[n_records + 1];
  }
}
model {
  target += log_jacobian;
  dispersion ~ lognormal(0, 2);
  memory ~ lognormal(log(typical_memory), 1);
  ship_sd ~ lognormal(log(0.3), 0.6);
  ship_sd_by_type ~ lognormal(log(ship_sd), 0.35);
  skew ~ beta(1, 2);
  [type_level_score, type_shape_score, archetype_shape_score] ~ std_normal();

  vector[n_basis] archetype = col(coefficients, n_types + 1);
  archetype ~ normal(0, archetype_sd);
  for (index in 1:n_types) {
    col(coefficients, index) ~ normal(archetype, type_sd);
  }

  vector[n_records] carry = follows .* exp(-gap / memory);
  vector[n_records] variance = square(ship_sd_by_type)[kind] .* (1 - square(carry));
  deviation ~ normal(carry .* deviation[previous], sqrt(variance));

  vector[n_records] type_curve = to_vector(design * coefficients[:, 1:n_types])[cell];
  vector[n_records] log_mean = log_baseline + type_curve + skewed(deviation, skew);
  count ~ neg_binomial(exp(log_mean) / dispersion, inv(dispersion));
}
