// Imperfect repair (Kijima 1989, type I). A repair takes away a share, `restoration`, of the age
// gained since the one before, and the rate follows a power law in the age that is left.
// With several members, their levels and log shapes are normal around the fleet's.
// Ages are in multiples of a reference age. Unlike the Poisson models, this reads every event.
functions {
#include functions/nhpp_priors.stan
#include functions/nhpp_shrinkage.stan

  /** Return the expected events at level zero between two virtual ages, given as logarithms. */
  vector gap_events(vector shape, vector log_from, vector log_to) {
    return exp(shape .* log_to) - exp(shape .* log_from);
  }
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
  real count_raw;
  real<lower=0, upper=1> restoration;
  vector<lower=0>[is_fleet] rate_spread;
  vector<lower=0>[is_fleet] trend_spread;
  vector[covariates] effect;
  vector[is_fleet * members] trend_raw;
  vector[is_fleet * members] level_raw;
}
transformed parameters {
  real fleet_level;
  vector[members] trend = rep_vector(fleet_trend, members);
  vector[members] level;
  real log_likelihood;
  real member_prior = 0;
  {
    vector[gaps] log_from = log1m(restoration) + log_start;
    vector[gaps] log_to = log(gap_end - restoration * gap_start);
    vector[gaps] shape;
    vector[gaps] spans;
    // The sampler moves in the events expected along the observed repairs.
    fleet_level = log(count_guess) + count_raw
                  - log(sum(gap_events(rep_vector(exp(fleet_trend), gaps), log_from, log_to)));
    level = rep_vector(fleet_level, members);
    if (is_fleet) {
      trend += trend_spread[1] * trend_raw;
    }
    shape = exp(trend)[gap_member];
    spans = gap_events(shape, log_from, log_to);
    if (covariates > 0) {
      level += design * effect;
    }
    if (is_fleet) {
      vector[members] exposure = run_sums(spans, own_first, next_first);
      vector[members] shift = deviations(level_raw, rate_spread[1], events,
                                         count_score(events, exp(level) .* exposure));
      level += shift;
      member_prior = deviations_prior(shift, rate_spread[1], events);
    }
    log_likelihood = dot_product(events, level + trend)
                     + dot_product(gap_count, (shape - 1) .* log_to)
                     - dot_product(exp(level[gap_member]), spans);
  }
}
model {
  // The prior's count is the one expected with no restoration, which the events do not affect.
  target += log_count_prior(fleet_level + log_sum_exp(exp(fleet_trend) * log(unit_end)));
  target += log_scale_prior(fleet_trend, trend_prior);
  rate_spread ~ normal(0, rate_spread_scale);
  trend_spread ~ normal(0, trend_spread_scale);
  trend_raw ~ std_normal();
  effect ~ std_normal();
  target += member_prior + log_likelihood;
}
