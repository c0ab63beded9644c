// Imperfect repair (Kijima 1989, type I). For member m at age u, last repaired at age r,
//
//   virtual age v = u - restoration r, with restoration ~ Uniform(0, 1)
//   rate = exp(level[m]) shape v^(shape - 1), with shape = exp(trend[m])
//   level[m] ~ Normal(fleet_level + design[m] effect, rate_spread)
//   trend[m] ~ Normal(fleet_trend, trend_spread)
//
// A lone member has the fleet's level and trend, whose priors are those of nhpp_pooled_power_law.
// Ages are in multiples of a reference age. Unlike the Poisson models, this reads every event.
functions {
#include functions/nhpp_virtual_age.stan
#include functions/nhpp_priors.stan
#include functions/nhpp_shrinkage.stan
}
data {
  int<lower=1> members;                          // units, or 1 when they are pooled
  vector<lower=0>[members] events;               // all events of each member
  int<lower=1> gaps;                             // stretches with no repair inside, by member
  array[gaps] int gap_member;                    // whose gap each is
  array[members + 1] int first_gap;              // where each member's gaps begin
  vector<lower=0>[gaps] gap_start;               // age at the repair that opens it, or zero
  vector<lower=0>[gaps] gap_end;                 // age at which it closes
  vector<lower=0>[gaps] gap_count;               // events at that age; zero if observation stops
  int<lower=1> units;                            // number of units
  vector<lower=0>[units] unit_end;               // age at which each unit's observation stops
  vector[4] trend_prior;                         // of the fleet's log shape; see log_scale_prior
  real<lower=0> rate_spread_scale;               // half-normal scale of the spread in log rate
  real<lower=0> trend_spread_scale;              // half-normal scale of the spread in log shape
  int<lower=0> covariates;                       // number of covariate columns
  matrix[members, covariates] design;            // their centred values
}
transformed data {
  int is_fleet = members > 1;
  real count_guess = sum(events) + 0.5;
  array[members] int own_first = first_gap[1 : members];
  array[members] int next_first = first_gap[2 : members + 1];
  vector[gaps] log_start;
  for (gap in 1 : gaps) {
    // A huge finite number stands in for log(0), whose gradient would not be a number.
    log_start[gap] = gap_start[gap] > 0 ? log(gap_start[gap]) : -1e100;
  }
}
parameters {
  real fleet_trend;
  real<lower=0, upper=1> restoration;
  vector<lower=0>[is_fleet] rate_spread;
  vector<lower=0>[is_fleet] trend_spread;
  vector[covariates] effect;
  // The sampler's coordinates. The count is that expected along the observed repairs.
  real count_raw;
  vector[is_fleet * members] trend_raw;
  vector[is_fleet * members] level_raw;
}
transformed parameters {
  real fleet_level;
  vector[members] trend = rep_vector(fleet_trend, members);
  vector[members] level;
  vector[is_fleet * members] level_shift;
  real log_jacobian = 0;
  real log_likelihood;
  {
    vector[gaps] log_from = log1m(restoration) + log_start;
    vector[gaps] log_to = log(gap_end - restoration * gap_start);
    fleet_level = log(count_guess) + count_raw
                  - log(sum(gap_events(rep_vector(exp(fleet_trend), gaps), log_from, log_to)));
    level = rep_vector(fleet_level, members);
    if (is_fleet) {
      trend += trend_spread[1] * trend_raw;
    }
    vector[gaps] shape = exp(trend)[gap_member];
    vector[gaps] spans = gap_events(shape, log_from, log_to);
    if (covariates > 0) {
      level += design * effect;
    }
    if (is_fleet) {
      vector[members] exposure = run_sums(spans, own_first, next_first);
      level_shift = deviations(level_raw, rate_spread[1], events,
                               count_score(events, exp(level) .* exposure));
      level += level_shift;
      log_jacobian = log_stretch(rate_spread[1], events);
    }

    // This needs the spans, which are too many to keep with every draw.
    log_likelihood = repair_process(level, trend, events, gap_member, gap_count, shape, log_to,
                                    spans);
  }
}
model {
  target += log_jacobian;

  // The prior's count is the one expected with no restoration, which the events do not affect.
  target += log_count_prior(fleet_level + log_sum_exp(exp(fleet_trend) * log(unit_end)));
  target += log_scale_prior(fleet_trend, trend_prior);
  rate_spread ~ normal(0, rate_spread_scale);
  trend_spread ~ normal(0, trend_spread_scale);
  effect ~ std_normal();
  trend_raw ~ std_normal();
  if (is_fleet) {
    level_shift ~ normal(0, rate_spread[1]);
  }

  target += log_likelihood;
}
