// The two intensities. Ages u are in multiples of a reference age, and the rate at level zero is
//
//   shape u^(shape - 1), with shape = exp(trend)    the power law
//   exp(trend (u - 1/2))                            if log_linear (Cox and Lewis 1966)

/** Return what `span_events` needs to know of each span of ages; it depends on data alone. */
matrix span_terms(int log_linear, vector start, vector end) {
  matrix[rows(end), 2] terms;
  for (span in 1 : rows(end)) {
    if (log_linear) {
      terms[span] = [start[span] - 0.5, end[span] - start[span]];
    } else {
      // A huge finite number stands in for log(0), whose gradient would not be a number.
      terms[span] = [log(end[span]), start[span] > 0 ? log(start[span] / end[span]) : -1e100];
    }
  }
  return terms;
}

/** Return the expected events in each span at level zero, accurately even if it is short. */
vector span_events(int log_linear, vector trend, matrix terms) {
  if (log_linear) {
    return exp(trend .* col(terms, 1)) .* expm1(trend .* col(terms, 2)) ./ trend;
  }
  vector[rows(trend)] shape = exp(trend);
  return -exp(shape .* col(terms, 1)) .* expm1(shape .* col(terms, 2));
}

/** Return the sum of the log rates at the events, from the sum of their ages or log ages. */
real log_rate_sum(int log_linear, vector trend, vector events, vector age_statistic) {
  if (log_linear) {
    return dot_product(trend, age_statistic - 0.5 * events);
  }
  return dot_product(events, trend) + dot_product(expm1(trend), age_statistic);
}
