// Repair times, pooled across components. For a repair of component c:
//
//   time ~ lognormal(log_median[c], exp(log_spread[c]))
//   log_median[c] ~ normal(typical_log_median, log_median_sd)
//   log_spread[c] ~ normal(typical_log_spread, log_spread_sd)
//
// Times are in hours. A job that is still open is known only to take longer than it has so far.
functions {
  // The normal log likelihood of groups, less a constant, from their sufficient statistics.
  real finished_jobs_lpdf(vector mean_log_time, vector count, vector squares, vector log_median,
                          vector log_spread) {
    vector[rows(count)] total = squares + count .* square(mean_log_time - log_median);
    return -sum(count .* log_spread + total .* exp(-2 * log_spread) / 2);
  }
}
data {
  int<lower=1> components;
  // Finished repairs: their number, the mean log time, and the sum of squares about that mean.
  vector<lower=0>[components] finished;
  vector[components] mean_log_time;
  vector<lower=0>[components] squares;
  int<lower=0> open_jobs;
  array[open_jobs] int<lower=1, upper=components> open_component;
  vector[open_jobs] open_log_time;
  // A rough normal likelihood of log_spread, for the sampler's coordinates only.
  vector<lower=0>[components] guide_precision;
  vector[components] guide_log_spread;
}
parameters {
  real typical_log_median;
  real typical_log_spread;
  real<lower=0> log_median_sd;
  real<lower=0> log_spread_sd;
  // The sampler's coordinates: nearly standard normal, whether a component has few jobs or many.
  vector[components] median_score;
  vector[components] spread_score;
}
transformed parameters {
  vector[components] log_spread;
  vector[components] log_median;
  real log_jacobian;
  {
    vector[components] spread_variance = inv(inv_square(log_spread_sd) + guide_precision);
    log_spread = typical_log_spread + sqrt(spread_variance) .* spread_score
                 + spread_variance .* guide_precision .* (guide_log_spread - typical_log_spread);
    vector[components] precision = finished .* exp(-2 * log_spread);
    vector[components] median_variance = inv(inv_square(log_median_sd) + precision);
    log_median = typical_log_median + sqrt(median_variance) .* median_score
                 + median_variance .* precision .* (mean_log_time - typical_log_median);
    log_jacobian = (sum(log(spread_variance)) + sum(log(median_variance))) / 2;
  }
}
model {
  typical_log_median ~ normal(log(10), 2);
  typical_log_spread ~ normal(0, 0.5);
  log_median_sd ~ normal(0, 1);
  log_spread_sd ~ normal(0, 0.4);
  log_median ~ normal(typical_log_median, log_median_sd);
  log_spread ~ normal(typical_log_spread, log_spread_sd);
  mean_log_time ~ finished_jobs(finished, squares, log_median, log_spread);
  if (open_jobs > 0) {
    // The lower tail of the mirrored score stays finite where the upper tail would underflow.
    vector[open_jobs] score = (log_median[open_component] - open_log_time)
                              .* exp(-log_spread[open_component]);
    target += std_normal_lcdf(score | );
  }
  target += log_jacobian;
}
