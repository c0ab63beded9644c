  matrix[windows, 2] window_terms = span_terms(window_start, window_end);
  matrix[intervals, 2] interval_terms = span_terms(interval_start, interval_end);
  real count_guess = sum(events) + 0.5;
