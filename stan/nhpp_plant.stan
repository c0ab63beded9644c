// A Poisson process for each component of each unit, partly pooled both ways.
// For component c of unit m at age u,
//
//   rate = exp(level[m, c]) intensity(u, trend[m, c]); see nhpp_intensity
//   level[m, c] ~ Normal(component_level[c] + unit_level[m], member_rate_spread)
//   component_level[c] ~ Normal(fleet_level, component_rate_spread)
//   unit_level[m] ~ Normal(design[m] effect, rate_spread)
//   trend[m, c] = fleet_trend + component_shift[c] + unit_shift[m], or zero for constant rates
//   component_shift[c] ~ Normal(0, component_trend_spread)
//   unit_shift[m] ~ Normal(0, trend_spread)
//
// The fleet's level and trend have the priors of nhpp_pooled. A member is one
// component of one unit, in the order unit 1's components, unit 2's, and so on.
functions {
#include functions/nhpp_intensity.stan
#include functions/nhpp_likelihood.stan
#include functions/nhpp_priors.stan
#include functions/nhpp_shrinkage.stan
#include functions/nhpp_margins.stan
}
data {
#include data/nhpp_records.stan
#include data/nhpp_hierarchy.stan
  int<lower=1> units;                            // number of units
  int<lower=1> components;                       // number of components in each
  real<lower=0> component_rate_spread_scale;     // half-normal scale, between components
  real<lower=0> component_trend_spread_scale;    // half-normal scale, between components
  int<lower=0> covariates;                       // number of covariate columns
  matrix[units, covariates] design;              // their centred values
}
transformed data {
  matrix[windows, 2] window_terms = span_terms(log_linear, window_start, window_end);
  matrix[intervals, 2] interval_terms = span_terms(log_linear, interval_start, interval_end);
  real count_guess = sum(events) + 0.5;
  array[members] int own_first = first_window[1 : members];
  array[members] int next_first = first_window[2 : members + 1];
  vector[components] component_information = by_component(trend_information, units, components);
  vector[units] unit_information = by_unit(trend_information, units, components);
  array[members] int unit_of;
  array[members] int component_of;
  for (member in 1 : members) {
    unit_of[member] = (member - 1) %/% components + 1;
    component_of[member] = (member - 1) % components + 1;
  }
}
parameters {
  real<lower=0> rate_spread;
  real<lower=0> trend_spread;
  real<lower=0> component_rate_spread;
  real<lower=0> component_trend_spread;
  real<lower=0> member_rate_spread;
  vector[covariates] effect;
  // The sampler's coordinates.
  real fleet_trend_raw;
  real count_raw;
  vector[components] component_trend_raw;
  vector[components] component_level_raw;
  vector[units] unit_trend_raw;
  vector[units] unit_level_raw;
  vector[members] level_raw;
}
transformed parameters {
  real free_trend = trend_guess + trend_guess_sd * fleet_trend_raw;
  real fleet_trend = has_trend * free_trend;
  real log_count = log(count_guess) + count_raw; // events expected if every member were the median
  real fleet_level = log_count - log(dot_product(window_repeats,
                       span_events(log_linear, rep_vector(fleet_trend, windows), window_terms)));
  vector[components] component_shift = deviations(component_trend_raw, component_trend_spread,
    component_information,
    by_component(trend_score - trend_information * fleet_trend, units, components));
  vector[components] component_trend = has_trend * (fleet_trend + component_shift);
  vector[units] unit_shift = deviations(unit_trend_raw, trend_spread, unit_information,
    by_unit(trend_score - trend_information .* component_trend[component_of], units, components));
  vector[members] trend = component_trend[component_of] + has_trend * unit_shift[unit_of];
  vector[components] component_level_shift;
  vector[units] unit_level_shift;
  vector[members] level_shift;
  vector[components] component_level;
  vector[units] unit_level = rep_vector(0, units);
  vector[members] level;
  real expected_events;
  real log_jacobian;
  {
    vector[windows] spans = window_repeats
                            .* span_events(log_linear, trend[window_member], window_terms);
    vector[members] exposure = run_sums(spans, own_first, next_first);
    if (covariates > 0) {
      unit_level = design * effect;
    }
    // Coordinates only. Each layer is placed by the events that those above it leave unexplained,
    // and a member's own deviation absorbs part of what its events say of its unit and component.
    vector[members] weight = inv(1 + square(member_rate_spread) * events);
    vector[components] component_events = by_component(weight .* events, units, components);
    vector[units] unit_events = by_unit(weight .* events, units, components);
    vector[members] expected = weight .* exp(fleet_level + unit_level)[unit_of] .* exposure;
    component_level_shift = deviations(component_level_raw, component_rate_spread, component_events,
      count_score(component_events, by_component(expected, units, components)));
    component_level = fleet_level + component_level_shift;
    expected = expected .* exp(component_level_shift)[component_of];
    unit_level_shift = deviations(unit_level_raw, rate_spread, unit_events,
                                  count_score(unit_events, by_unit(expected, units, components)));
    unit_level += unit_level_shift;
    level = component_level[component_of] + unit_level[unit_of];
    level_shift = deviations(level_raw, member_rate_spread, events,
                             count_score(events, exp(level) .* exposure));
    level += level_shift;
    log_jacobian = log_stretch(component_trend_spread, component_information)
                   + log_stretch(trend_spread, unit_information)
                   + log_stretch(component_rate_spread, component_events)
                   + log_stretch(rate_spread, unit_events)
                   + log_stretch(member_rate_spread, events);

    expected_events = dot_product(exp(level[window_member]), spans);
  }
}
model {
  target += log_jacobian;

  target += log_count_prior(log_count);
  target += log_scale_prior(free_trend, trend_prior);
  rate_spread ~ normal(0, rate_spread_scale);
  trend_spread ~ normal(0, trend_spread_scale);
  component_rate_spread ~ normal(0, component_rate_spread_scale);
  component_trend_spread ~ normal(0, component_trend_spread_scale);
  member_rate_spread ~ normal(0, 0.5 * rate_spread_scale);
  effect ~ std_normal();
  component_level_shift ~ normal(0, component_rate_spread);
  unit_level_shift ~ normal(0, rate_spread);
  level_shift ~ normal(0, member_rate_spread);
  component_shift ~ normal(0, component_trend_spread);
  unit_shift ~ normal(0, trend_spread);

  target += poisson_process(log_linear, level, trend, expected_events, events, timed_events,
                            age_statistic, interval_events, interval_member, interval_terms);
}
