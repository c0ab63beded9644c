// The power-law intensity. Expected events by age u are exp(level) * u^shape, where
// shape = exp(trend) and ages are in multiples of a reference age.

/** Return what `span_events` needs to know of each span of ages; it depends on data alone. */
matrix span_terms(vector start, vector end) {
  matrix[rows(end), 2] terms;
  for (span in 1 : rows(end)) {
    terms[span, 1] = log(end[span]);
    // A huge finite number stands in for log(0), whose gradient would not be a number.
    terms[span, 2] = start[span] > 0 ? log(start[span] / end[span]) : -1e100;
  }
  return terms;
}

/** Return the expected events in each span at level zero, accurately even if it is short. */
vector span_events(vector trend, matrix terms) {
  vector[rows(trend)] shape = exp(trend);
  return -exp(shape .* col(terms, 1)) .* expm1(shape .* col(terms, 2));
}

/** Return the sum of the log rates at the events, at level zero, from the sum of log ages. */
real log_rate_sum(vector trend, vector events, vector log_age_sum) {
  return dot_product(events, trend) + dot_product(expm1(trend), log_age_sum);
}
