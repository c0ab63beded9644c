// Each member's level and trend are normal around the fleet's. Covariates shift the level.
data {
#include blocks/nhpp_records.stan
#include blocks/nhpp_hierarchy.stan
  int<lower=0> covariates;                       // number of covariate columns
  matrix[members, covariates] design;            // their centred values
}
transformed data {
#include blocks/nhpp_spans.stan
  array[members] int own_first = first_window[1 : members];
  array[members] int next_first = first_window[2 : members + 1];
}
parameters {
  real fleet_trend_raw;
  real count_raw;
  real<lower=0> rate_spread;
  real<lower=0> trend_spread;
  vector[covariates] effect;
  vector[members] trend_raw;
  vector[members] level_raw;
}
transformed parameters {
  real free_trend = trend_guess + trend_guess_sd * fleet_trend_raw;
  real fleet_trend = has_trend * free_trend;
  // Events expected in all the records if every member were the fleet's median one.
  real log_count = log(count_guess) + count_raw;
  real fleet_level = log_count - log(dot_product(window_repeats,
                       span_events(rep_vector(fleet_trend, windows), window_terms)));
  vector[members] trend;
  vector[members] level = rep_vector(fleet_level, members);
  real expected_events;
  real member_prior;
  {
    vector[members] trend_shift = deviations(trend_raw, trend_spread, trend_information,
                                             trend_score - trend_information * fleet_trend);
    trend = has_trend * (fleet_trend + trend_shift);
    vector[windows] spans = window_repeats .* span_events(trend[window_member], window_terms);
    vector[members] exposure = run_sums(spans, own_first, next_first);
    if (covariates > 0) {
      level += design * effect;
    }
    vector[members] level_shift = deviations(level_raw, rate_spread, events,
                                             count_score(events, exp(level) .* exposure));
    level += level_shift;
    expected_events = dot_product(exp(level[window_member]), spans);
    member_prior = deviations_prior(trend_shift, trend_spread, trend_information)
                   + deviations_prior(level_shift, rate_spread, events);
  }
}
model {
  target += log_scale_prior(free_trend, trend_prior) + log_count_prior(log_count) + member_prior;
  rate_spread ~ normal(0, rate_spread_scale);
  trend_spread ~ normal(0, trend_spread_scale);
  effect ~ std_normal();
#include blocks/nhpp_event_ages.stan
  target += dot_product(events, level) - expected_events;
}
