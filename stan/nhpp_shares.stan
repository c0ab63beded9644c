// Which category leads a stop, given that a unit stopped. The categories are the components, or
// the kinds of event. For unit m at age u,
//
//   share[c] is in proportion to exp(level[c]) u^slope[c] frailty[m, c] known[m, c, u]
//   level[c] ~ Normal(0, rate_spread)      slope[c] ~ Normal(0, trend_spread)
//   frailty[m, c] ~ Gamma with mean 1 and standard deviation member_spread, integrated out
//
// `known` holds wear, lasting changes and what is not fitted. The counts are written as Poisson
// with a free offset for each row, which is the same as conditioning on its total (Baker 1994).
functions {
#include functions/nhpp_shrinkage.stan
}
data {
  int<lower=2> categories;
  int<lower=1> bands;                            // number of bands of age
  int<lower=1> groups;                           // rows of the counts: units, or sets of them
  vector[bands] log_age;                         // mean in each band, centred
  matrix<lower=0>[groups, bands] band_stops;     // each row's stops in each band
  matrix<lower=0>[groups, categories] stops;     // and in each category, at any age
  matrix<lower=0>[bands, categories] band_known; // `known`, averaged in each band
  matrix<lower=0>[groups, categories] group_known;  // and what is left of it in each row
  vector[categories] age_statistic;              // each category's sum of log_age over its stops
  vector<lower=0, upper=1>[groups] concentration;  // 1 for a unit; less where frailties average out
  int<lower=1> sizes;                            // distinct pairs of a count and a concentration
  vector<lower=0>[sizes] size_value;
  vector<lower=0, upper=1>[sizes] size_concentration;
  vector<lower=0>[sizes] size_repeats;           // how often each pair occurs
  int<lower=0, upper=1> units_differ;            // 0 holds every frailty at 1
  vector<lower=0>[3] spread_scales;              // half-normal scales of the three spreads
}
transformed data {
  vector[categories] category_stops = stops' * rep_vector(1, groups);
  vector[groups] group_stops = stops * rep_vector(1, categories);
  vector[bands] all_stops = band_stops' * rep_vector(1, groups);
  vector[groups * categories] flat_stops = to_vector(stops);
  vector[groups * categories] flat_known = to_vector(group_known);
  vector[groups * categories] flat_concentration = to_vector(rep_matrix(concentration, categories));
  array[groups * categories] int cell_group;
  for (cell in 1 : groups * categories) {
    cell_group[cell] = (cell - 1) % groups + 1;
  }
  // Rough figures for the sampler's coordinates.
  real total = sum(group_stops) + 1;
  real fleet_concentration = dot_product(concentration, square(group_stops)) / square(total);
  vector[categories] log_ratio = log(category_stops + 0.5) - log(band_known' * all_stops + 0.5);
  vector[categories] level_guess = log_ratio - mean(log_ratio);
  vector[categories] slope_information = category_stops * dot_product(all_stops, square(log_age))
                                         / total;
  vector[categories] slope_score = age_statistic - category_stops
    .* (band_known' * (all_stops .* log_age)) ./ (band_known' * all_stops + 1e-9);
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
  vector[categories] level_raw;
  vector[categories] slope_raw;
  vector[groups] offset_raw;
}
transformed parameters {
  vector[categories] level;
  vector[categories] slope;
  vector[groups] group_offset;
  real log_coordinates;                          // their Jacobian, and the density of the shifts
  {
    real noise = units_differ * square(member_spread);
    vector[categories] information = category_stops
                                     ./ (1 + noise * fleet_concentration * category_stops);
    real level_total = sum(information) + 1;
    real level_sd = sqrt(square(rate_spread) / categories + 1 / level_total);
    real slope_sd = sqrt(square(trend_spread) / categories + 1 / slope_total);
    real level_shift = level_sd * level_shift_raw;
    real slope_shift = slope_sd * slope_shift_raw;
    vector[groups] offset_sd = sqrt(inv(group_stops + 1) + noise * concentration / categories);
    level = deviations(level_raw, rate_spread, information,
                       information .* (level_guess + level_shift));
    slope = deviations(slope_raw, trend_spread, slope_information,
                       slope_score + slope_information * slope_shift);
    group_offset = offset_sd .* offset_raw;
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
  matrix[bands, categories] weight = exp(rep_vector(1, bands) * level' + log_age * slope')
                                     .* band_known;
  vector[bands] band_weight = weight * rep_vector(1, categories);
  matrix[groups, categories] shared = band_stops * diag_pre_multiply(inv(band_weight), weight);
  vector[groups * categories] expected = to_vector(shared) .* flat_known
                                         .* exp(group_offset)[cell_group];
  target += log_coordinates;

  rate_spread ~ normal(0, spread_scales[1]);
  trend_spread ~ normal(0, spread_scales[2]);
  member_spread ~ normal(0, spread_scales[3]);
  level ~ normal(0, rate_spread);
  slope ~ normal(0, trend_spread);
  group_offset ~ normal(0, 3);

  target += dot_product(category_stops, level) + dot_product(age_statistic, slope)
            - dot_product(all_stops, log(band_weight)) + dot_product(group_stops, group_offset);
  if (units_differ) {
    real variance = square(member_spread) + 1e-6;
    vector[sizes] shape = inv(variance * size_concentration);
    vector[groups * categories] cell_variance = variance * flat_concentration;
    target += dot_product(size_repeats, lgamma(shape + size_value) - lgamma(shape)
                                        - size_value .* log(shape))
              - dot_product(inv(cell_variance) + flat_stops, log(1 + expected .* cell_variance));
  } else {
    target += -sum(expected);
  }
}
