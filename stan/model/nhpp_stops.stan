  target += dot_product(events, level) + dot_product(timed_events, trend)
            + dot_product(expm1(trend), age_statistic)
            + dot_product(band_events, walk_basis * walk_steps)
            + dot_product(state_events, repair_basis * repair_terms);
  if (later > 0) {
    target += dot_product(later_events .* expm1(trend)[later_member],
                          log_age(later_age - shed[later_cycle]));
  }
  if (intervals > 0) {
    target += dot_product(interval_events,
                          log(power_law_events(exp(trend)[interval_member],
                                               log_age(interval_start - shed[interval_cycle]),
                                               log_age(interval_end - shed[interval_cycle]))));
  }
