// Stated MTBFs, updated by the failures in a log. For machine m on unit u, at a constant rate:
//
//   failures[m, u] ~ poisson(expected[m, u] * exp(log_ratio[m, u]))
//   log_ratio[m, u] = stated_sd[m] * (fleet[m] + own[m, u])
//   fleet[m] ~ normal(0, sqrt(1 - own_share)),  own[m, u] ~ normal(0, sqrt(own_share))
//   own_share ~ beta(1, 2)
//
// So before the log is seen, any one unit's MTBF is lognormal with just the stated uncertainty.
// own_share is the part of that uncertainty which is difference between units.
functions {
  real stated_mtbf_lpdf(matrix own, vector fleet, real own_share) {
    return normal_lpdf(fleet | 0, sqrt(1 - own_share))
           + normal_lpdf(to_vector(own) | 0, sqrt(own_share));
  }

  // The Poisson log likelihood, less a constant. It allows parts of a count, and no exposure.
  real logged_failures_lpdf(matrix failures, matrix expected, matrix log_ratio) {
    return sum(failures .* log_ratio - expected .* exp(log_ratio));
  }
}
data {
  int<lower=1> machines;
  int<lower=1> units;
  vector<lower=0>[machines] stated_sd;  // of the log MTBF; zero if it is exact
  matrix<lower=0>[machines, units] failures;
  matrix<lower=0>[machines, units] expected;  // the time run, over the stated MTBF
  // A rough normal likelihood of fleet + own, for the sampler's coordinates only.
  matrix<lower=0>[machines, units] guide_precision;
  matrix[machines, units] guide_pull;  // its precision times its mean
}
transformed data {
  vector[units] ones = rep_vector(1, units);
}
parameters {
  real<lower=0, upper=1> own_share;
  // The sampler's coordinates: standard normal if the guide were the likelihood.
  vector[machines] fleet_score;
  matrix[machines, units] own_score;
}
transformed parameters {
  vector[machines] fleet;
  matrix[machines, units] own;
  real log_jacobian;
  {
    matrix[machines, units] kept = inv(1 + own_share * guide_precision);
    vector[machines] variance = inv(inv(1 - own_share) + (guide_precision .* kept) * ones);
    fleet = variance .* ((guide_pull .* kept) * ones) + sqrt(variance) .* fleet_score;
    own = own_share * kept .* (guide_pull - guide_precision .* rep_matrix(fleet, units))
          + sqrt(own_share * kept) .* own_score;
    log_jacobian = (sum(log(variance)) + sum(log(own_share * kept))) / 2;
  }
  matrix[machines, units] log_ratio
    = rep_matrix(stated_sd, units) .* (rep_matrix(fleet, units) + own);
}
model {
  own_share ~ beta(1, 2);
  own ~ stated_mtbf(fleet, own_share);
  failures ~ logged_failures(expected, log_ratio);
  target += log_jacobian;
}
