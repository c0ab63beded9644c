// What a fleet shares on the same date. Its stops in period p are Poisson with mean
//
//   expected[p] level exp(ageing log_age[p] + walk[p] + season[p]).
//
// `ageing` only keeps a trend with age out of the other terms, and the level is integrated out.
// Counts that scatter more than Poisson's arrive already divided by that scatter.
functions {
#include functions/nhpp_drift.stan
#include functions/nhpp_shrinkage.stan
}
data {
  int<lower=2> periods;
  vector<lower=0>[periods] events;
  vector<lower=0>[periods] expected;
  vector[periods] log_age;                       // the fleet's mean, centred
  int<lower=1> steps;                            // independent terms of the walk
  matrix[periods, steps] walk_basis;
  int<lower=1> months;                           // and of the season
  matrix[periods, months] season_basis;
  vector<lower=0>[2] departure_scales;           // of the walk and the season
  // Rough quadratic likelihoods. They set the sampler's coordinates, and not the model.
  real<lower=0> ageing_sd;
  vector[steps] ageing_shear;                    // how much of it each step of the walk mimics
  vector<lower=0>[steps] walk_information;
  vector[steps] walk_score;
  vector<lower=0>[months] season_information;
  vector[months] season_score;
}
parameters {
  real<lower=0> walk_size;
  real<lower=0> season_size;
  real ageing_raw;
  vector[steps] walk_raw;
  vector[months] season_raw;
}
transformed parameters {
  vector[steps] walk_steps = deviations(walk_raw, walk_size, walk_information, walk_score);
  vector[months] season_terms = deviations(season_raw, season_size, season_information,
                                           season_score);
  real ageing = ageing_sd * ageing_raw - dot_product(ageing_shear, walk_steps);
}
model {
  vector[periods] shared = ageing * log_age + walk_basis * walk_steps + season_basis * season_terms;
  target += log_stretch(walk_size, walk_information) + log_stretch(season_size, season_information);

  target += normal_lpdf(ageing | 0, 0.5);
  target += departure_prior(walk_size, departure_scales[1]);
  target += departure_prior(season_size, departure_scales[2]);
  walk_steps ~ normal(0, walk_size);
  season_terms ~ normal(0, season_size);

  target += dot_product(events, shared) - sum(events) * log(dot_product(expected, exp(shared)));
}
