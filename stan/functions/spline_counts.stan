/* The layers of the count model, from the top down. */

/** Each type's coefficients are normal around the archetype's, which are in the last column. */
real nested_curves_lpdf(matrix coefficients, vector archetype_sd, vector type_sd) {
  int n_types = cols(coefficients) - 1;
  vector[rows(coefficients)] archetype = col(coefficients, n_types + 1);
  real total = normal_lupdf(archetype | 0, archetype_sd);
  for (kind in 1:n_types) {
    total += normal_lupdf(col(coefficients, kind) | archetype, type_sd);
  }
  return total;
}

/** A stationary autoregression: `carry` of a ship's previous deviation, plus something new. */
real persistent_lpdf(vector deviation, data array[] int previous, vector carry,
                     vector new_variance) {
  return normal_lupdf(deviation | carry .* deviation[previous], sqrt(new_variance));
}

/** What deviations add to the log rate. The slope falls from 1 + skew to 1 - skew. */
vector skewed(vector deviation, real skew) {
  return deviation - skew * (sqrt(1 + square(deviation)) - 1);
}

/** Negative binomial counts whose variance is (1 + dispersion) times their mean. */
real clustered_lpmf(array[] int count, vector log_mean, real dispersion) {
  return neg_binomial_lupmf(count | exp(log_mean) / dispersion, inv(dispersion));
}
