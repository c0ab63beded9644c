// Stops of the units of a fleet, whose rates may leave the power law. For unit m at age u,
//
//   rate = exp(level[m]) shape v^(shape - 1)    its power law, with shape = exp(trend[m])
//          * known(u)                           wear, lasting changes and the calendar
//          * exp(walk[band of u])               the fleet's random walk in age, of size walk_size
//          * drift[m, period of u]              its mean-reverting gamma process; see gamma_drift
//          * exp(repair[time since last stop])  a random curve, of size repair_size
//   level[m] ~ Normal(fleet_level + design[m] effect, rate_spread)
//   trend[m] ~ Normal(fleet_trend, trend_spread)
//
// The virtual age v is u less what overhauls have taken away; their strength has a flat prior.
// `known` comes from the programs that are fitted first. Without it and overhauls, and with the
// three sizes at zero, this is the partly pooled power law.
functions {
#include functions/nhpp_drift.stan
#include functions/nhpp_priors.stan
#include functions/nhpp_stops.stan
#include functions/nhpp_shrinkage.stan

  /** Return each lag's weight in the variance of a series' fit to a pattern, over its length. */
  vector lag_weights(vector pattern) {
    int size = rows(pattern);
    vector[size] weights;
    for (lag in 1 : size) {
      weights[lag] = min(lag, 2) * dot_product(pattern[1 : size + 1 - lag], pattern[lag : size]);
    }
    return weights / (size * dot_self(pattern));
  }
}
data {
#include data/nhpp_stops.stan
  real<lower=0> rate_spread_scale;               // half-normal scale of the spread in log rate
  real<lower=0> trend_spread_scale;              // half-normal scale of the spread in trend
  int<lower=0> covariates;                       // number of covariate columns
  matrix[members, covariates] design;            // their centred values
  vector<lower=0>[members] trend_information;    // coordinates: curvature in each unit's trend
  vector[members] trend_score;                   // and the slope at trend zero
  real<lower=0> spread_guess;                    // the units' spread in log rate
  real<lower=0> spread_guess_sd;                 // the uncertainty of its log
}
transformed data {
  vector[windows] log_window_start = log_age(window_start);
  vector[windows] log_window_end = log_age(window_end);
  vector[pieces] log_piece_start = log_age(piece_start);
  vector[pieces] log_piece_end = log_age(piece_end);
  real count_guess = sum(events) + 0.5;
  array[filled_count(cell_events)] int filled = filled_places(cell_events);
  // The variance of a drift's mean and slope, as weights on its correlation at each lag.
  vector[periods] lags_apart = linspaced_vector(periods, 0, periods - 1);
  vector[periods] level_lags = lag_weights(rep_vector(1, periods));
  vector[periods] trend_lags = lag_weights(lags_apart - mean(lags_apart) + 1e-3);
  array[periods * members] int cell_member;
  for (cell in 1 : periods * members) {
    cell_member[cell] = (cell - 1) % members + 1;
  }
}
parameters {
  real<lower=0> trend_spread;
  real<lower=0> walk_size;
  // A drift that never faded could not be told from a unit's level.
  real<lower=0, upper=periods / (periods + 0.5)> persistence;
  real<lower=0> repair_size;
  vector<lower=0, upper=1>[overhauls > 0] restoration;
  vector[covariates] effect;
  // The sampler's coordinates, each close to standard normal whatever the data.
  real spread_raw;
  real split_raw;
  real count_raw;
  real fleet_trend_raw;
  vector[members] level_raw;
  vector[members] trend_raw;
  vector[steps] walk_raw;
  vector[repair_steps] repair_raw;
}
transformed parameters {
  real<lower=0> rate_spread;
  real<lower=0> drift_size;
  real fleet_trend;
  real fleet_level;
  vector[members] trend_shift;
  vector[members] level_shift;
  vector[members] trend;
  vector[members] level;
  vector[steps] walk_steps;
  vector[repair_steps] repair_terms = deviations(repair_raw, repair_size, repair_information,
                                                 repair_score);
  vector[overhauls + 1] shed = rep_vector(0, overhauls + 1);
  real log_jacobian;
  real log_no_others;                            // the log chance of no stops but those seen
  if (overhauls > 0) {
    shed = age_shed(overhaul_age, overhaul_gaps, restoration[1]);
  }
  {
    // Coordinates only. A unit's own drift leaves its stops less to say about anything else.
    // A lasting drift looks like a unit's level, so the two sizes are found from the spread that
    // they make together and how they split it.
    vector[periods] correlations = exp(lags_apart * log(persistence));
    real as_level = dot_product(level_lags, correlations);
    real as_trend = dot_product(trend_lags, correlations);
    real spread = spread_guess * exp(spread_guess_sd * spread_raw);
    rate_spread = spread * sqrt(inv_logit(-2 * split_raw + 2));
    drift_size = spread * sqrt(inv_logit(2 * split_raw - 2) / as_level);
    real noise = (periods > 1) * square(drift_size);
    real variance_inflation = 1 + noise * cell_size;
    vector[members] kept = inv(1 + noise * as_level * events);
    vector[members] trend_kept = inv(1 + noise * as_trend * events);
    real count_sd = sqrt(1 / count_guess + (square(rate_spread) + noise * as_level) / members);
    real trend_sd = sqrt(square(trend_guess_sd) + square(trend_spread) / members);
    real overall = trend_guess + trend_sd * fleet_trend_raw;
    walk_steps = deviations(walk_raw, walk_size, walk_information / variance_inflation,
                            walk_score / variance_inflation);
    fleet_trend = overall - dot_product(trend_shear, walk_steps);
    trend_shift = deviations(trend_raw, trend_spread, trend_kept .* trend_information,
                             trend_kept .* (trend_score - trend_information * overall));
    trend = fleet_trend + trend_shift;
    vector[pieces] spans = exp(walk_basis * walk_steps)[piece_band]
                           .* (piece_states * exp(repair_basis * repair_terms));
    if (overhauls > 0) {
      spans .*= power_law_events(exp(trend)[piece_member], log_age(piece_start - shed[piece_cycle]),
                                 log_age(piece_end - shed[piece_cycle]));
    } else {
      spans .*= power_law_events(exp(trend)[piece_member], log_piece_start, log_piece_end);
    }
    fleet_level = log(count_guess) + count_sd * count_raw - log(sum(spans))
                  - 0.5 * square(rate_spread) * (1 - 1.0 / members);
    level = rep_vector(fleet_level, members);
    if (covariates > 0) {
      level += design * effect;
    }
    vector[periods * members] cells = cell_sums(spans, cell_first, cell_next);
    vector[members] exposure = exp(level)
                               .* (to_matrix(cells, members, periods) * rep_vector(1, periods));
    // Each unit's likelihood is expanded about the level that a gamma prior would give it.
    vector[members] ratio = (1 + square(rate_spread) * kept .* events)
                            ./ (1 + square(rate_spread) * kept .* exposure);
    vector[members] information = kept .* exposure .* ratio;
    level_shift = deviations(level_raw, rate_spread, information,
                             kept .* events + information .* (log(ratio) - 1));
    level += level_shift;
    log_jacobian = log(count_sd * trend_sd * rate_spread * drift_size)
                   + log_stretch(rate_spread, information)
                   + log_stretch(trend_spread, trend_kept .* trend_information)
                   + log_stretch(walk_size, walk_information / variance_inflation)
                   + log_stretch(repair_size, repair_information);

    // This needs the spans, which are too many to keep with every draw.
    vector[periods * members] expected = exp(level)[cell_member] .* cells;
    if (periods > 1) {
      log_no_others = gamma_drift(cell_events, filled, expected, rep_vector(drift_size, members),
                                  persistence, periods);
    } else {
      log_no_others = -sum(expected);
    }
  }
}
model {
  vector[windows] power_law = power_law_events(rep_vector(exp(fleet_trend), windows),
                                               log_window_start, log_window_end);
  target += log_jacobian;

  target += log_count_prior(fleet_level + log(dot_product(window_repeats, power_law)));
  target += log_trend_prior(fleet_trend, trend_prior, steady_prior);
  rate_spread ~ normal(0, rate_spread_scale);
  // Like the other departures, differences in ageing vanish unless the records show them.
  trend_spread ~ normal(0, trend_spread_scale);
  target += departure_prior(trend_spread, departure_scales[1]);
  effect ~ std_normal();
  level_shift ~ normal(0, rate_spread);
  trend_shift ~ normal(0, trend_spread);
  target += departure_prior(walk_size, departure_scales[1]);
  // Where units differ widely from each other, each may well differ from its own past.
  real drift_scale = hypot(departure_scales[2], 0.3 * rate_spread);
  target += departure_prior(drift_size, drift_scale) - log(drift_scale);
  target += departure_prior(repair_size, departure_scales[3]);
  persistence ~ beta(2, 1);
  walk_steps ~ normal(0, walk_size);
  repair_terms ~ normal(0, repair_size);

  // The log rate at each stop, and then the chance of no others.
#include model/nhpp_stops.stan
  target += log_no_others;
}
