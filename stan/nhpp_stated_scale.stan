// A power-law Poisson process with all units pooled, and priors stated on shape and scale
// themselves, as in BahooToroody et al. (2022). At age t,
//
//   rate = (shape / scale) (t / scale)^(shape - 1)
//   shape ~ trend_prior, scale ~ scale_prior, each a gamma or a lognormal
functions {
#include functions/nhpp_intensity.stan
#include functions/nhpp_likelihood.stan
#include functions/nhpp_priors.stan
}
data {
#include data/nhpp_records.stan
  vector[4] trend_prior;                         // of log shape; see log_scale_prior
  vector[4] scale_prior;                         // of log scale, in the log's own time unit
  real<lower=0> reference_age;                   // in the log's own time unit
}
transformed data {
  matrix[windows, 2] window_terms = span_terms(log_linear, window_start, window_end);
  matrix[intervals, 2] interval_terms = span_terms(log_linear, interval_start, interval_end);
  real count_guess = sum(events) + 0.5;
  int has_wall = scale_prior[2] > 0;
  real log_wall = has_wall ? log((1 + scale_prior[1]) / scale_prior[2] / reference_age) : 0;
}
parameters {
  // The sampler's coordinates: log shape and the log of the expected count, standardised.
  real trend_raw;
  real count_raw;
}
transformed parameters {
  vector[1] trend = [trend_guess + trend_guess_sd * trend_raw]';
  real log_count = log(count_guess) + count_raw / sqrt(count_guess);
  vector[1] level;
  real log_jacobian = -trend[1];                 // of log scale with respect to count_raw
  {
    real log_exposure = log(dot_product(window_repeats,
      span_events(log_linear, trend[window_member], window_terms)));
    // Coordinates only. A gamma prior cuts off large scales, which at small shapes is a sharp wall
    // below the count. Stretching the space behind it makes it equally gentle at every shape.
    if (has_wall) {
      real behind = log_exposure - exp(trend[1]) * log_wall - log_count;
      real squeeze = inv_logit(-trend[1]);
      log_count += squeeze * log1p_exp(behind);
      log_jacobian += log1m(squeeze * inv_logit(behind));
    }
    level = [log_count - log_exposure]';
  }
}
model {
  real log_scale = log(reference_age) - level[1] / exp(trend[1]);
  target += log_jacobian;

  target += log_scale_prior(trend[1], trend_prior);
  target += log_scale_prior(log_scale, scale_prior);

  target += poisson_process(log_linear, level, trend, exp(log_count), events, timed_events,
                            age_statistic, interval_events, interval_member, interval_terms);
}
