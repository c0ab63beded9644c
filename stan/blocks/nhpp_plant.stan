// A member is one component of one unit, in the order unit 1's components, unit 2's, and so on.
// Its trend adds a component's and a unit's deviation to the fleet's. Its level adds those,
// the unit's covariates, and a deviation of its own.
data {
#include blocks/nhpp_records.stan
#include blocks/nhpp_hierarchy.stan
  int<lower=1> units;                            // number of units
  int<lower=1> components;                       // number of components in each
  real<lower=0> component_rate_spread_scale;     // half-normal scale, between components
  real<lower=0> component_trend_spread_scale;    // half-normal scale, between components
  int<lower=0> covariates;                       // number of covariate columns
  matrix[units, covariates] design;              // their centred values
}
transformed data {
#include blocks/nhpp_spans.stan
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
  real fleet_trend_raw;
  real count_raw;
  real<lower=0> rate_spread;
  real<lower=0> trend_spread;
  real<lower=0> component_rate_spread;
  real<lower=0> component_trend_spread;
  real<lower=0> member_rate_spread;
  vector[covariates] effect;
  vector[components] component_trend_raw;
  vector[components] component_level_raw;
  vector[units] unit_trend_raw;
  vector[units] unit_level_raw;
  vector[members] level_raw;
}
transformed parameters {
  real free_trend = trend_guess + trend_guess_sd * fleet_trend_raw;
  real fleet_trend = has_trend * free_trend;
  // Events expected in all the records if every member were the fleet's median one.
  real log_count = log(count_guess) + count_raw;
  real fleet_level = log_count - log(dot_product(window_repeats,
                       span_events(rep_vector(fleet_trend, windows), window_terms)));
  vector[components] component_trend;            // in the fleet's median unit
  vector[components] component_level;
  vector[members] trend;
  vector[members] level = rep_vector(fleet_level, members);
  real expected_events;
  real member_prior;
  {
    vector[components] component_shift = deviations(component_trend_raw, component_trend_spread,
      component_information,
      by_component(trend_score - trend_information * fleet_trend, units, components));
    component_trend = has_trend * (fleet_trend + component_shift);
    vector[units] unit_shift = deviations(unit_trend_raw, trend_spread, unit_information,
      by_unit(trend_score - trend_information .* component_trend[component_of], units, components));
    trend = component_trend[component_of] + has_trend * unit_shift[unit_of];
    member_prior = deviations_prior(component_shift, component_trend_spread, component_information)
                   + deviations_prior(unit_shift, trend_spread, unit_information);
  }
  {
    vector[windows] spans = window_repeats .* span_events(trend[window_member], window_terms);
    vector[members] exposure = run_sums(spans, own_first, next_first);
    // A member's own deviation absorbs part of what its events say of its unit and component.
    vector[members] weight = inv(1 + square(member_rate_spread) * events);
    vector[components] component_events = by_component(weight .* events, units, components);
    vector[units] unit_events = by_unit(weight .* events, units, components);
    if (covariates > 0) {
      level += (design * effect)[unit_of];
    }
    vector[members] expected = weight .* exp(level) .* exposure;
    vector[components] component_shift = deviations(component_level_raw, component_rate_spread,
      component_events,
      count_score(component_events, by_component(expected, units, components)));
    component_level = fleet_level + component_shift;
    level += component_shift[component_of];
    expected = weight .* exp(level) .* exposure;
    vector[units] unit_shift = deviations(unit_level_raw, rate_spread, unit_events,
      count_score(unit_events, by_unit(expected, units, components)));
    level += unit_shift[unit_of];
    vector[members] member_shift = deviations(level_raw, member_rate_spread, events,
                                              count_score(events, exp(level) .* exposure));
    level += member_shift;
    expected_events = dot_product(exp(level[window_member]), spans);
    member_prior += deviations_prior(component_shift, component_rate_spread, component_events)
                    + deviations_prior(unit_shift, rate_spread, unit_events)
                    + deviations_prior(member_shift, member_rate_spread, events);
  }
}
model {
  target += log_scale_prior(free_trend, trend_prior) + log_count_prior(log_count) + member_prior;
  rate_spread ~ normal(0, rate_spread_scale);
  trend_spread ~ normal(0, trend_spread_scale);
  component_rate_spread ~ normal(0, component_rate_spread_scale);
  component_trend_spread ~ normal(0, component_trend_spread_scale);
  member_rate_spread ~ normal(0, 0.5 * rate_spread_scale);
  effect ~ std_normal();
#include blocks/nhpp_event_ages.stan
  target += dot_product(events, level) - expected_events;
}
