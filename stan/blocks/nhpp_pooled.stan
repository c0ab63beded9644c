// One rate and one trend for all records. The sampler moves in the trend and the log of the
// expected count, which are independent in the posterior; shape and scale lie on a ridge.
data {
#include blocks/nhpp_records.stan
  int<lower=0, upper=1> has_trend;               // 0 holds the rate constant
  vector[4] trend_prior;                         // see log_scale_prior
}
transformed data {
#include blocks/nhpp_spans.stan
}
parameters {
  real trend_raw;
  real count_raw;
}
transformed parameters {
  real free_trend = trend_guess + trend_guess_sd * trend_raw;
  real log_count = log(count_guess) + count_raw / sqrt(count_guess);
  vector[1] trend = [has_trend * free_trend]';
  vector[1] level = [log_count - log(dot_product(window_repeats,
                                       span_events(trend[window_member], window_terms)))]';
}
model {
  target += log_scale_prior(free_trend, trend_prior) + log_count_prior(log_count);
#include blocks/nhpp_event_ages.stan
  target += dot_product(events, level) - exp(log_count);
}
