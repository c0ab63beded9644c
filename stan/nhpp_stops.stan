// Stops of one unit, or of a pooled fleet, whose rate may leave the power law. At age u,
//
//   rate = exp(level) shape v^(shape - 1)    the power law, with shape = exp(trend)
//          * known(u)                           wear, lasting changes and the calendar
//          * exp(walk[band of u])               a random walk in age, of size walk_size
//          * drift[period of u]                 a mean-reverting gamma process; see gamma_drift
//          * exp(repair[time since last stop])  a random curve, of size repair_size
//
// The virtual age v is u less what overhauls have taken away; their strength has a flat prior.
// `known` comes from the programs that are fitted first. Without it and overhauls, and with the
// three sizes at zero, this is the power law.
functions {
#include functions/nhpp_drift.stan
#include functions/nhpp_priors.stan
#include functions/nhpp_stops.stan
#include functions/nhpp_shrinkage.stan
}
data {
#include data/nhpp_stops.stan
}
transformed data {
  vector[windows] log_window_start = log_age(window_start);
  vector[windows] log_window_end = log_age(window_end);
  vector[pieces] log_piece_start = log_age(piece_start);
  vector[pieces] log_piece_end = log_age(piece_end);
  real count_guess = sum(events) + 0.5;
  array[filled_count(cell_events)] int filled = filled_places(cell_events);
}
parameters {
  real<lower=0> walk_size;
  real<lower=0> drift_size;
  real<lower=0, upper=1> persistence;
  real<lower=0> repair_size;
  vector<lower=0, upper=1>[overhauls > 0] restoration;
  // The sampler's coordinates, each close to standard normal whatever the data.
  real count_raw;
  real trend_raw;
  vector[steps] walk_raw;
  vector[repair_steps] repair_raw;
}
transformed parameters {
  vector[1] trend;
  vector[1] level;
  vector[steps] walk_steps;
  vector[repair_steps] repair_terms = deviations(repair_raw, repair_size, repair_information,
                                                 repair_score);
  vector[overhauls + 1] shed = rep_vector(0, overhauls + 1);
  vector[periods] expected;                      // stops in each period, before the unit's drift
  real log_jacobian;
  if (overhauls > 0) {
    shed = age_shed(overhaul_age, overhaul_gaps, restoration[1]);
  }
  {
    // Coordinates only. A unit's own drift leaves its stops less to say about anything else.
    real variance_inflation = 1 + (periods > 1) * square(drift_size) * cell_size;
    real count_sd = sqrt(variance_inflation / count_guess);
    walk_steps = deviations(walk_raw, walk_size, walk_information / variance_inflation,
                            walk_score / variance_inflation);
    trend[1] = trend_guess + trend_guess_sd * trend_raw - dot_product(trend_shear, walk_steps);
    vector[pieces] spans = exp(walk_basis * walk_steps)[piece_band]
                           .* (piece_states * exp(repair_basis * repair_terms));
    if (overhauls > 0) {
      spans .*= power_law_events(exp(trend)[piece_member], log_age(piece_start - shed[piece_cycle]),
                                 log_age(piece_end - shed[piece_cycle]));
    } else {
      spans .*= power_law_events(exp(trend)[piece_member], log_piece_start, log_piece_end);
    }
    level[1] = log(count_guess) + count_sd * count_raw - log(sum(spans));
    expected = exp(level[1]) * cell_sums(spans, cell_first, cell_next);
    log_jacobian = log(count_sd) + log_stretch(walk_size, walk_information / variance_inflation)
                   + log_stretch(repair_size, repair_information);
  }
}
model {
  vector[windows] power_law = power_law_events(rep_vector(exp(trend[1]), windows), log_window_start,
                                               log_window_end);
  target += log_jacobian;

  target += log_count_prior(level[1] + log(dot_product(window_repeats, power_law)));
  target += log_trend_prior(trend[1], trend_prior, steady_prior);
  target += departure_prior(walk_size, departure_scales[1]);
  target += departure_prior(drift_size, departure_scales[2]);
  target += departure_prior(repair_size, departure_scales[3]);
  persistence ~ beta(2, 1);
  walk_steps ~ normal(0, walk_size);
  repair_terms ~ normal(0, repair_size);

  // The log rate at each stop, and then the chance of no others.
#include model/nhpp_stops.stan
  if (periods > 1) {
    target += gamma_drift(cell_events, filled, expected, [drift_size]', persistence, periods);
  } else {
    target += -sum(expected);
  }
}
