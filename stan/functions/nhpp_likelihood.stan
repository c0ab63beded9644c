/**
 * Return the log likelihood of Poisson processes, one for each member.
 *
 * It adds the log rate at each timed event and the log expected count of each counted one, and
 * takes away the events expected in all the windows. The intensity's own file, included before
 * this one, gives `log_rate_sum` and `span_events`.
 */
real poisson_process(vector level, vector trend, real expected_events,
                     vector events, vector timed_events, vector age_statistic,
                     vector interval_events, array[] int interval_member, matrix interval_terms) {
  real density = dot_product(events, level) + log_rate_sum(trend, timed_events, age_statistic)
                 - expected_events;
  if (rows(interval_events) > 0) {
    density += dot_product(interval_events,
                           log(span_events(trend[interval_member], interval_terms)));
  }
  return density;
}
