// Which component a stop involves, given that a unit stopped at a given age. For unit m at age u,
//
//   share[c] is in proportion to exp(level[c]) u^slope[c] frailty[m, c], among those fitted
//   level[c] ~ Normal(0, rate_spread)      slope[c] ~ Normal(0, trend_spread)
//   frailty[m, c] ~ Gamma with mean 1 and standard deviation member_spread, integrated out
//
// The counts are written as Poisson with a free offset for each unit, which is the same as
// conditioning on its total (Baker 1994). So components divide the stops, and add none.
functions {
#include functions/nhpp_shrinkage.stan
}
data {
  int<lower=2> components;                       // number of components
  int<lower=1> bands;                            // number of bands of age
  int<lower=1> owners;                           // units, each split where a component was fitted
  vector[bands] log_age;                         // mean in each band, centred
  matrix<lower=0>[owners, bands] band_stops;     // each owner's stops in each band, of any component
  matrix<lower=0>[owners, components] stops;     // and those of each component, at any age
  matrix<lower=0, upper=1>[owners, components] fitted;  // 1 if the owner has the component
  vector[components] age_statistic;              // each component's sum of log_age over its stops
  int<lower=1> sizes;                            // distinct values in `stops`
  vector<lower=0>[sizes] size_value;             // each value
  vector<lower=0>[sizes] size_repeats;           // how often it occurs
  int<lower=0, upper=1> units_differ;            // 0 holds every frailty at 1
  vector<lower=0>[3] spread_scales;              // half-normal scales of the three spreads
}
transformed data {
  vector[components] component_stops = stops' * rep_vector(1, owners);
  vector[owners] owner_stops = stops * rep_vector(1, components);
  vector[bands] all_stops = band_stops' * rep_vector(1, owners);
  vector[owners * components] flat_stops = to_vector(stops);
  vector[owners * components] flat_fitted = to_vector(fitted);
  array[owners * components] int cell_owner;
  for (cell in 1 : owners * components) {
    cell_owner[cell] = (cell - 1) % owners + 1;
  }
  // Rough figures for the sampler's coordinates.
  real total = sum(owner_stops) + 1;
  real concentration = dot_self(owner_stops) / square(total);
  vector[components] level_guess = log(component_stops + 0.5) - mean(log(component_stops + 0.5));
  vector[components] slope_information = component_stops * dot_product(all_stops, square(log_age))
                                         / total;
  real slope_total = sum(slope_information) + 1;
}
parameters {
  real<lower=0> rate_spread;
  real<lower=0> trend_spread;
  real<lower=0> member_spread;
  // The sampler's coordinates. No share changes if all levels or all slopes shift together, so
  // each such shift has a coordinate of its own.
  real level_shift_raw;
  real slope_shift_raw;
  vector[components] level_raw;
  vector[components] slope_raw;
  vector[owners] offset_raw;
}
transformed parameters {
  vector[components] level;
  vector[components] slope;
  vector[owners] owner_offset;
  real log_coordinates;                          // their Jacobian, and the density of the shifts
  {
    real noise = units_differ * square(member_spread);
    vector[components] information = component_stops
                                     ./ (1 + noise * concentration * component_stops);
    real level_total = sum(information) + 1;
    real level_sd = sqrt(square(rate_spread) / components + 1 / level_total);
    real slope_sd = sqrt(square(trend_spread) / components + 1 / slope_total);
    real level_shift = level_sd * level_shift_raw;
    real slope_shift = slope_sd * slope_shift_raw;
    vector[owners] offset_sd = sqrt(inv(owner_stops + 1) + noise / components);
    level = deviations(level_raw, rate_spread, information,
                       information .* (level_guess + level_shift));
    slope = deviations(slope_raw, trend_spread, slope_information,
                       age_statistic + slope_information * slope_shift);
    owner_offset = offset_sd .* offset_raw;
    log_coordinates = log_stretch(rate_spread, information)
      + log_stretch(trend_spread, slope_information)
      + log(level_sd * slope_sd) + sum(log(offset_sd))
      + normal_lpdf(level_shift | dot_product(information, level - level_guess) / level_total,
                    inv_sqrt(level_total))
      + normal_lpdf(slope_shift | dot_product(slope_information, slope) / slope_total,
                    inv_sqrt(slope_total));
  }
}
model {
  matrix[bands, components] weight = exp(rep_vector(1, bands) * level' + log_age * slope');
  vector[bands] band_weight = weight * rep_vector(1, components);
  matrix[owners, components] shared = band_stops * diag_pre_multiply(inv(band_weight), weight);
  vector[owners * components] expected = to_vector(shared) .* flat_fitted
                                         .* exp(owner_offset)[cell_owner];
  target += log_coordinates;

  rate_spread ~ normal(0, spread_scales[1]);
  trend_spread ~ normal(0, spread_scales[2]);
  member_spread ~ normal(0, spread_scales[3]);
  level ~ normal(0, rate_spread);
  slope ~ normal(0, trend_spread);
  owner_offset ~ normal(0, 3);

  target += dot_product(component_stops, level) + dot_product(age_statistic, slope)
            - dot_product(all_stops, log(band_weight)) + dot_product(owner_stops, owner_offset);
  if (units_differ) {
    real shape = inv(square(member_spread) + 1e-6);
    target += dot_product(size_repeats, lgamma(shape + size_value) - lgamma(shape)
                                        - size_value * log(shape))
              - dot_product(shape + flat_stops, log1p(expected / shape));
  } else {
    target += -sum(expected);
  }
}
