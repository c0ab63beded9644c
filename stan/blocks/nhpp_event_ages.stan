  // The log rate at each event and the log expected count of each interval, both at level zero.
  target += log_rate_sum(trend, timed_events, age_statistic);
  if (intervals > 0) {
    target += dot_product(interval_events,
                          log(span_events(trend[interval_member], interval_terms)));
  }
