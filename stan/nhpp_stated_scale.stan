// A power-law Poisson process with all units pooled, and priors stated on shape and scale
// themselves, as in BahooToroody et al. (2022).
//
// The sampler still moves in log shape and the log of the expected count. A gamma prior cuts
// off large scales, which at small shapes is a sharp wall below that count. The coordinates
// are stretched behind the wall so that it is equally gentle at every shape.
functions {
#include functions/nhpp_power_law.stan
#include functions/nhpp_priors.stan
}
data {
#include blocks/nhpp_records.stan
  vector[4] trend_prior;                         // of log shape; see log_scale_prior
  vector[4] scale_prior;                         // of log scale, in the log's own time unit
  real<lower=0> reference_age;                   // in the log's own time unit
}
transformed data {
#include blocks/nhpp_spans.stan
  int has_wall = scale_prior[2] > 0;
  real log_wall = has_wall ? log((1 + scale_prior[1]) / scale_prior[2] / reference_age) : 0;
}
parameters {
  real trend_raw;
  real count_raw;
}
transformed parameters {
  vector[1] trend = [trend_guess + trend_guess_sd * trend_raw]';
  real log_count = log(count_guess) + count_raw / sqrt(count_guess);
  real log_stretch = 0;
  vector[1] level;
  {
    real log_exposure = log(dot_product(window_repeats,
                                        span_events(trend[window_member], window_terms)));
    if (has_wall) {
      real behind = log_exposure - exp(trend[1]) * log_wall - log_count;
      real squeeze = inv_logit(-trend[1]);
      log_count += squeeze * log1p_exp(behind);
      log_stretch = log1m(squeeze * inv_logit(behind));
    }
    level = [log_count - log_exposure]';
  }
}
model {
  real log_scale = log(reference_age) - level[1] / exp(trend[1]);
  target += log_scale_prior(trend[1], trend_prior) + log_scale_prior(log_scale, scale_prior);
  // The Jacobian of log scale with respect to count_raw.
  target += log_stretch - trend[1];
#include blocks/nhpp_event_ages.stan
  target += dot_product(events, level) - exp(log_count);
}
