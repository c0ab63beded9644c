/**
 * Return the log likelihood of Poisson processes, one for each member.
 *
 * It adds the log rate at each timed event and the log expected count of each counted one, and
 * takes away the events expected in all the windows.
 */
real poisson_process(int log_linear, vector level, vector trend, real expected_events,
                     vector events, vector timed_events, vector age_statistic,
                     vector interval_events, array[] int interval_member, matrix interval_terms) {
  real density = dot_product(events, level) - expected_events
                 + log_rate_sum(log_linear, trend, timed_events, age_statistic);
  if (rows(interval_events) > 0) {
    density += dot_product(interval_events,
                           log(span_events(log_linear, trend[interval_member], interval_terms)));
  }
  return density;
}
