/**
 * Return the log prior of the logarithm of a positive quantity, up to a constant.
 *
 * `prior` is (a, b, mean, precision). With zero precision the quantity is Gamma(a, b); with a
 * and b zero its logarithm is normal.
 */
real log_scale_prior(real log_value, vector prior) {
  real density = prior[1] * log_value - 0.5 * prior[4] * square(log_value - prior[3]);
  if (prior[2] > 0) {
    density -= prior[2] * exp(log_value);
  }
  return density;
}

/**
 * Return the default log prior of the log of the events expected in all the records.
 *
 * The count's square root is half-Cauchy(0, 10): like Jeffreys' prior for small counts, with a
 * tail heavy enough for millions. A count has no time unit, so neither has this prior.
 */
real log_count_prior(real log_count) {
  return 0.5 * log_count - log1p_exp(log_count - log(100));
}
