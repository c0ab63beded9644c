// The NHPP of the model of parts, given its curves and levels. For mode j of unit u at age a,
//
//   rate = base[j] * unit_factor[u] * shape[kind of j] a^(shape - 1) * known[u, j](a)
//   unit_factor[u] ~ exp(design[u] effect) * Gamma(mean 1, deviation unit_spread)
//   base[j] ~ its pool's rate * Gamma(mean 1, deviation component_spread)
//
// A mode is one kind of event on one component, and `known` is the posterior mean of its curves
// and levels. A pool is all the modes of one kind, or else one mode whose rate is stated. The gamma
// factors are integrated out, and drawn afterwards. Ages are in multiples of a reference age.
functions {
#include functions/nhpp_intensity.stan
#include functions/nhpp_priors.stan

  /** Return the log chance of counts whose means have gamma factors, less events * log(mean). */
  real gamma_poisson(vector events, vector mean_events, real size) {
    return sum(lgamma(events + size)) - rows(events) * lgamma(size) - sum(events) * log(size)
           - dot_product(events + size, log1p(mean_events / size));
  }

  /** Return the shape of a gamma distribution with mean 1 and this deviation. */
  real gamma_size(real spread) {
    return inv(square(spread) + 1e-5);
  }
}
data {
  int<lower=1> units;                            // number of units, or 1 if they are pooled
  int<lower=1> kinds;                            // number of kinds of event
  int<lower=1> pools;                            // number of pools
  int<lower=1> modes;                            // number of base rates
  array[pools] int<lower=1> kind_of;             // each pool's kind
  array[modes] int<lower=1> pool_of;             // each mode's pool
  vector<lower=0>[units] unit_events;            // the stops of each unit
  vector<lower=0>[modes] mode_events;            // those that each mode led
  vector<lower=0>[modes] mode_exposure;          // its observed time, weighted by `known`
  array[kinds] matrix[units, pools] exposure;    // each unit's share of each pool's exposure
  int<lower=1> bands;                            // number of bands of age
  vector<lower=0>[bands] band_start;             // where each starts
  vector<lower=0>[bands] band_end;               // and ends
  array[kinds] matrix[units, bands] unit_profile;// how each unit's exposure lies over the bands
  array[kinds] row_vector[bands] fleet_profile;  // and the fleet's
  vector<lower=0>[kinds] timed_events;           // the stops whose exact age is known
  vector[kinds] age_statistic;                   // their sum of log ages
  int<lower=0> intervals;                        // distinct intervals with only a count of events
  array[intervals] int<lower=1> interval_kind;   // the kind of each
  vector<lower=0>[intervals] interval_start;     // age at which it starts
  vector<lower=0>[intervals] interval_end;       // and stops
  vector<lower=0>[intervals] interval_events;    // events inside it
  vector[4] trend_prior;                         // of each log shape; see log_scale_prior
  real<lower=0, upper=1> steady_chance;          // that the log shape is near zero instead
  real<lower=0> steady_sd;                       // and its deviation then
  vector[pools] stated_log_count;                // the events that a stated rate expects
  vector<lower=0>[pools] stated_precision;       // and the precision of their log; 0 if not stated
  real<lower=0> unit_spread_scale;               // half-Cauchy scale
  real<lower=0> component_spread_scale;          // half-Cauchy scale
  real<lower=0> widest_spread;                   // scale of a normal that trims both
  int<lower=0> covariates;                       // number of covariate columns
  matrix[units, covariates] design;              // their centred values
  vector[kinds] trend_guess;                     // rough log shapes, to centre the coordinates
  vector<lower=0>[kinds] trend_guess_sd;         // their rough uncertainty
}
transformed data {
  matrix[bands, 2] band_terms = span_terms(0, band_start, band_end);
  vector[bands] band_length = band_end - band_start;
  matrix[intervals, 2] interval_terms = span_terms(0, interval_start, interval_end);
  matrix[pools, modes] member = rep_matrix(0, pools, modes);
  for (j in 1 : modes) {
    member[pool_of[j], j] = 1;
  }
  vector[pools] pool_events = member * mode_events;
  vector[pools] pool_exposure = member * mode_exposure;
  vector[modes] if_alike = (pool_events + 0.5)[pool_of] .* mode_exposure ./ pool_exposure[pool_of];
  // The number of modes with equal exposure that each pool is worth.
  vector[pools] peers = inv(member * square(mode_exposure ./ pool_exposure[pool_of]));
  vector[pools] information = pool_events + 0.5 + stated_precision;
  vector[pools] count_guess = ((pool_events + 0.5) .* log(pool_events + 0.5)
                               + stated_precision .* stated_log_count) ./ information;
  vector[kinds] kind_events = rep_vector(0, kinds);
  vector[pools] unstated;
  for (p in 1 : pools) {
    kind_events[kind_of[p]] += pool_events[p];
    unstated[p] = stated_precision[p] == 0;
  }
}
parameters {
  real<lower=0> unit_spread;
  real<lower=0> component_spread;
  vector[covariates] effect;
  // The sampler's coordinates, each close to standard normal whatever the data.
  vector[kinds] trend_raw;
  real common_raw;
  vector[pools] count_raw;
}
transformed parameters {
  vector[kinds] trend = trend_guess + trend_guess_sd .* trend_raw;
  // All pools share the uncertainty of the mean unit factor, so that has a coordinate of its own.
  // The mean of the others is then spare, and is given a density that leaves the model as it is.
  real common_sd = sqrt(inv(sum(information))
                        + (units > 1) * inv(units * gamma_size(unit_spread) + sum(stated_precision)));
  real spare = dot_product(sqrt(information), count_raw) / sum(information);
  vector[pools] log_count = count_guess + count_raw ./ sqrt(information) - spare
                            + common_sd * common_raw;
  vector[kinds] mean_power;                      // of shape a^(shape - 1), over each kind's exposure
  vector[units] covariate_factor = rep_vector(1, units);
  vector[units] expected = rep_vector(0, units); // each unit's stops, but for its gamma factor
  for (k in 1 : kinds) {
    vector[bands] power = span_events(0, rep_vector(trend[k], bands), band_terms) ./ band_length;
    mean_power[k] = fleet_profile[k] * power;
    expected += (exposure[k] * exp(log_count)) .* (unit_profile[k] * power) / mean_power[k];
  }
  if (covariates > 0) {
    covariate_factor = exp(design * effect);
    expected .*= covariate_factor;
  }
}
model {
  target += log(common_sd) - 0.5 * sum(information) * square(spare);

  // The pools that are not stated have one prior on their total, and Dirichlet(1/2) shares.
  if (sum(unstated) > 0) {
    real log_total = log(dot_product(unstated, exp(log_count)));
    target += log_count_prior(log_total) + 0.5 * dot_product(unstated, log_count - log_total);
  }
  target += -0.5 * dot_product(stated_precision, square(log_count - stated_log_count));
  for (k in 1 : kinds) {
    if (steady_chance > 0) {
      target += log_mix(steady_chance, -0.5 * square(trend[k] / steady_sd) - log(steady_sd),
                        log_scale_prior(trend[k], trend_prior) + 0.5 * log(trend_prior[4]));
    } else {
      target += log_scale_prior(trend[k], trend_prior);
    }
  }
  unit_spread ~ cauchy(0, unit_spread_scale);
  component_spread ~ cauchy(0, component_spread_scale);
  target += -0.5 * (square(unit_spread) + square(component_spread)) / square(widest_spread);
  effect ~ std_normal();

  // The log rate at each stop.
  target += dot_product(pool_events, log_count) - dot_product(kind_events, log(mean_power))
            + log_rate_sum(0, trend, timed_events, age_statistic);
  if (intervals > 0) {
    target += dot_product(interval_events, log(span_events(0, trend[interval_kind], interval_terms)));
  }
  if (covariates > 0) {
    target += dot_product(unit_events, design * effect);
  }
  // The chance of no others, with each unit's factor integrated out.
  if (units > 1) {
    target += gamma_poisson(unit_events, expected, gamma_size(unit_spread));
  } else {
    target += -sum(expected);
  }
  // How each pool's stops divide among its modes.
  // The chance of their total is taken out, which is exact where the modes have equal exposure.
  real size = gamma_size(component_spread);
  target += gamma_poisson(mode_events, if_alike, size);
  for (p in 1 : pools) {
    target += -gamma_poisson(pool_events[p : p], pool_events[p : p] + 0.5, peers[p] * size);
  }
}
generated quantities {
  vector[units] unit_factor = covariate_factor;
  real new_unit_factor = 1;
  vector[modes] base;                            // stops for each unit of `mode_exposure`
  {
    real size = gamma_size(component_spread);
    vector[modes] factor = to_vector(gamma_rng(size + mode_events, size + if_alike)) + 1e-100;
    base = factor .* (exp(log_count) ./ (member * (factor .* mode_exposure))
                      ./ mean_power[kind_of])[pool_of];
  }
  if (units > 1) {
    real size = gamma_size(unit_spread);
    unit_factor .*= to_vector(gamma_rng(size + unit_events, size + expected)) + 1e-100;
    new_unit_factor = gamma_rng(size, size) + 1e-100;
  }
}
