// The log-linear intensity (Cox and Lewis 1966). The rate at age u is
// exp(level + trend * (u - 1/2)), where ages are in multiples of a reference age.

/** Return what `span_events` needs to know of each span of ages; it depends on data alone. */
matrix span_terms(vector start, vector end) {
  matrix[rows(end), 2] terms;
  for (span in 1 : rows(end)) {
    terms[span, 1] = start[span] - 0.5;
    terms[span, 2] = end[span] - start[span];
  }
  return terms;
}

/** Return the expected events in each span at level zero. */
vector span_events(vector trend, matrix terms) {
  return exp(trend .* col(terms, 1)) .* expm1(trend .* col(terms, 2)) ./ trend;
}

/** Return the sum of the log rates at the events, at level zero, from the sum of ages. */
real log_rate_sum(vector trend, vector events, vector age_sum) {
  return dot_product(trend, age_sum - 0.5 * events);
}
