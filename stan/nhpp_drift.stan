// Stops of one unit, or of a pooled fleet, whose rate may leave the power law. At age u,
//
//   rate = exp(level) shape u^(shape - 1)       the power law, with shape = exp(trend)
//          * exp(walk[band of u])               a random walk in age, of size walk_size
//          * drift[period of u]                 a mean-reverting gamma process; see own_drift
//          * exp(repair[time since last stop])  a random curve, of size repair_size
//
// With the three sizes at zero it is the power law.
functions {
#include functions/nhpp_power_law.stan
#include functions/nhpp_drift.stan
#include functions/nhpp_priors.stan
#include functions/nhpp_shrinkage.stan
}
data {
#include data/nhpp_drift.stan
}
transformed data {
  matrix[windows, 2] window_terms = span_terms(window_start, window_end);
  matrix[pieces, 2] piece_terms = span_terms(piece_start, piece_end);
  matrix[intervals, 2] interval_terms = span_terms(interval_start, interval_end);
  real count_guess = sum(events) + 0.5;
}
parameters {
  real<lower=0> walk_size;
  real<lower=0> drift_size;
  real<lower=0, upper=1> persistence;
  real<lower=0> repair_size;
  // The sampler's coordinates, each close to standard normal whatever the data.
  real count_raw;
  real trend_raw;
  vector[steps] walk_raw;
  vector[bends] repair_raw;
}
transformed parameters {
  vector[1] trend;
  vector[1] level;
  vector[steps] walk_steps;
  vector[bends] repair_terms = deviations(repair_raw, repair_size, repair_information, repair_score);
  vector[periods] expected;                      // stops in each period, before the unit's drift
  real log_jacobian;
  {
    // Coordinates only. A unit's own drift leaves its stops less to say about anything else.
    real blur = 1 + (periods > 1) * square(drift_size) * cell_size;
    real count_sd = sqrt(blur / count_guess);
    walk_steps = deviations(walk_raw, walk_size, walk_information / blur, walk_score / blur);
    trend[1] = trend_guess + trend_guess_sd * trend_raw - dot_product(trend_shear, walk_steps);
    vector[pieces] spans = span_events(trend[piece_member], piece_terms)
                           .* exp(walk_basis * walk_steps)[piece_band]
                           .* (piece_states * exp(repair_basis * repair_terms));
    level[1] = log(count_guess) + count_sd * count_raw - log(sum(spans));
    expected = exp(level[1]) * cell_sums(spans, cell_first, cell_next);
    log_jacobian = log(count_sd) + log_stretch(walk_size, walk_information / blur)
                   + log_stretch(repair_size, repair_information);
  }
}
model {
  vector[windows] power_law = span_events(rep_vector(trend[1], windows), window_terms);
  target += log_jacobian;

  target += log_count_prior(level[1] + log(dot_product(window_repeats, power_law)));
  target += log_scale_prior(trend[1], trend_prior);
  target += departure_prior(walk_size, departure_scales[1]);
  target += departure_prior(drift_size, departure_scales[2]);
  target += departure_prior(repair_size, departure_scales[3]);
  persistence ~ beta(2, 1);
  walk_steps ~ normal(0, walk_size);
  repair_terms ~ normal(0, repair_size);

  // The log rate at each stop, and then the chance of no others.
  target += dot_product(events, level) + log_rate_sum(trend, timed_events, age_statistic)
            + dot_product(band_events, walk_basis * walk_steps)
            + dot_product(state_events, repair_basis * repair_terms);
  if (intervals > 0) {
    target += dot_product(interval_events,
                          log(span_events(trend[interval_member], interval_terms)));
  }
  if (periods > 1) {
    target += own_drift(cell_events, expected, drift_size, persistence, periods, 1);
  } else {
    target += -sum(expected);
  }
}
