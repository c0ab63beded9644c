// A Poisson process with all units pooled. At age u,
//
//   rate = exp(level) intensity(u, trend); see nhpp_intensity
//   trend ~ trend_prior, or zero for a constant rate
//   sqrt(events expected in the records) ~ half-Cauchy(0, 10), which sets the level
functions {
#include functions/nhpp_intensity.stan
#include functions/nhpp_likelihood.stan
#include functions/nhpp_priors.stan
}
data {
#include data/nhpp_records.stan
  int<lower=0, upper=1> has_trend;               // 0 holds the rate constant
  vector[4] trend_prior;                         // see log_scale_prior
}
transformed data {
  matrix[windows, 2] window_terms = span_terms(log_linear, window_start, window_end);
  matrix[intervals, 2] interval_terms = span_terms(log_linear, interval_start, interval_end);
  real count_guess = sum(events) + 0.5;
}
parameters {
  // The sampler's coordinates: the trend and the log of the expected count, standardised. These
  // are independent in the posterior, where level and trend lie on a ridge.
  real trend_raw;
  real count_raw;
}
transformed parameters {
  real free_trend = trend_guess + trend_guess_sd * trend_raw;
  real log_count = log(count_guess) + count_raw / sqrt(count_guess);
  vector[1] trend = [has_trend * free_trend]';
  vector[1] level = [log_count - log(dot_product(window_repeats,
      span_events(log_linear, trend[window_member], window_terms)))]';
}
model {
  target += log_count_prior(log_count);
  target += log_scale_prior(free_trend, trend_prior);

  target += poisson_process(log_linear, level, trend, exp(log_count), events, timed_events,
                            age_statistic, interval_events, interval_member, interval_terms);
}
