// A Poisson process for each member of a fleet, partly pooled. For member m at age u,
//
//   rate = exp(level[m]) intensity(u, trend[m]); see nhpp_intensity
//   level[m] ~ Normal(fleet_level + design[m] effect, rate_spread)
//   trend[m] ~ Normal(fleet_trend, trend_spread), or zero for constant rates
//
// The fleet's level and trend have the priors of nhpp_pooled.
functions {
#include functions/nhpp_intensity.stan
#include functions/nhpp_likelihood.stan
#include functions/nhpp_priors.stan
#include functions/nhpp_shrinkage.stan
}
data {
#include data/nhpp_records.stan
#include data/nhpp_hierarchy.stan
  int<lower=0> covariates;                       // number of covariate columns
  matrix[members, covariates] design;            // their centred values
}
transformed data {
  matrix[windows, 2] window_terms = span_terms(log_linear, window_start, window_end);
  matrix[intervals, 2] interval_terms = span_terms(log_linear, interval_start, interval_end);
  real count_guess = sum(events) + 0.5;
  array[members] int own_first = first_window[1 : members];
  array[members] int next_first = first_window[2 : members + 1];
}
parameters {
  real<lower=0> rate_spread;
  real<lower=0> trend_spread;
  vector[covariates] effect;
  // The sampler's coordinates.
  real fleet_trend_raw;
  real count_raw;
  vector[members] trend_raw;
  vector[members] level_raw;
}
transformed parameters {
  real free_trend = trend_guess + trend_guess_sd * fleet_trend_raw;
  real fleet_trend = has_trend * free_trend;
  real log_count = log(count_guess) + count_raw; // events expected if every member were the median
  real fleet_level = log_count - log(dot_product(window_repeats,
                       span_events(log_linear, rep_vector(fleet_trend, windows), window_terms)));
  vector[members] trend_shift = deviations(trend_raw, trend_spread, trend_information,
                                           trend_score - trend_information * fleet_trend);
  vector[members] trend = has_trend * (fleet_trend + trend_shift);
  vector[members] level_shift;
  vector[members] level = rep_vector(fleet_level, members);
  real log_jacobian = log_stretch(rate_spread, events)
                      + log_stretch(trend_spread, trend_information);
  real expected_events;
  {
    vector[windows] spans = window_repeats
                            .* span_events(log_linear, trend[window_member], window_terms);
    vector[members] exposure = run_sums(spans, own_first, next_first);
    if (covariates > 0) {
      level += design * effect;
    }
    level_shift = deviations(level_raw, rate_spread, events,
                             count_score(events, exp(level) .* exposure));
    level += level_shift;
    expected_events = dot_product(exp(level[window_member]), spans);
  }
}
model {
  target += log_jacobian;

  target += log_count_prior(log_count);
  target += log_scale_prior(free_trend, trend_prior);
  rate_spread ~ normal(0, rate_spread_scale);
  trend_spread ~ normal(0, trend_spread_scale);
  effect ~ std_normal();
  level_shift ~ normal(0, rate_spread);
  trend_shift ~ normal(0, trend_spread);

  target += poisson_process(log_linear, level, trend, expected_events, events, timed_events,
                            age_statistic, interval_events, interval_member, interval_terms);
}
