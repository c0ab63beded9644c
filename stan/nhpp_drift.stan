// How far some series of counts drift across the fleet: the shares of components or of kinds of
// event, or the follow-ups of a stop. In each period a series' mean is multiplied by a gamma
// variable, which is integrated out; see gamma_drift.
functions {
#include functions/nhpp_drift.stan
}
data {
  int<lower=1> series;
  int<lower=2> periods;
  vector<lower=0>[periods * series] events;      // period by period
  vector<lower=0>[periods * series] expected;    // if none drifted
  vector<lower=0>[series] relative_size;         // of the drift of each series
  real<lower=0> drift_scale;                     // of the prior on the drift's size
}
transformed data {
  array[filled_count(events)] int filled = filled_places(events);
}
parameters {
  real<lower=0> drift_size;
  real<lower=0, upper=1> persistence;
}
model {
  target += departure_prior(drift_size, drift_scale);
  persistence ~ beta(2, 1);

  target += gamma_drift(events, filled, expected, drift_size * relative_size, persistence, periods);
}
