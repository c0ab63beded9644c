/**
 * Return the age that a unit has shed in each cycle. The first cycle is before any overhaul.
 *
 * An overhaul takes away the share `restoration` of a unit's virtual age (Kijima 1989, type II).
 * Each row of `gaps` has the time from the overhaul before, then the gap before that, and so on.
 */
vector age_shed(vector overhaul_age, matrix gaps, real restoration) {
  vector[cols(gaps)] kept = exp(cumulative_sum(rep_vector(log1m(restoration), cols(gaps))));
  return append_row(0, overhaul_age - gaps * kept);
}

/** Return the power law's expected events at level zero, between logs of virtual ages. */
vector power_law_events(vector shape, vector log_start, vector log_end) {
  return exp(shape .* log_end) - exp(shape .* log_start);
}

/** Return the log of each virtual age. One of zero is taken as tiny, to keep gradients finite. */
vector log_age(vector age) {
  return log(fmax(age, 1e-200));
}

/** Return the sums of `values` over runs that begin at each `first` and end before each `next`. */
vector cell_sums(vector values, array[] int first, array[] int next) {
  vector[rows(values) + 1] running = append_row(0, cumulative_sum(values));
  return running[next] - running[first];
}

/**
 * Return the log prior of the fleet's log shape. With the chance `steady[1]` it is normal around
 * zero with the small deviation `steady[2]`, so that a trend vanishes where the records show none.
 * Otherwise it has `trend_prior`, which must then be normal.
 */
real log_trend_prior(real trend, vector trend_prior, vector steady) {
  real wide = log_scale_prior(trend, trend_prior);
  if (steady[1] == 0) {
    return wide;
  }
  return log_mix(steady[1], -0.5 * square(trend / steady[2]) - log(steady[2]),
                 wide + 0.5 * log(trend_prior[4]));
}
