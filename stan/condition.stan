// The paths of one component's condition readings (Lu and Meeker 1993; Whitmore 1995).
//
// On the clock u = age^clock_power, and on a Box-Cox scale g with the power scale_power,
//
//   g(reading) = start + rate u + a random walk in u + a random walk in the rate + noise,
//
// where each life has its own normal start and rate. Given the parameters all of this is Gaussian,
// so a Kalman filter integrates the paths out. It takes one step of all lives at a time.
//
// Readings are scaled to rise from about 0 to about 1, and ages so that a typical life reaches 1.
data {
  int<lower=1> N;                  // readings
  int<lower=1> J;                  // the most readings in one life
  // How many lives have a first reading, a second, and so on. The longest lives come first.
  array[J] int<lower=1> lives;
  vector<lower=0>[N] age;          // every life's first reading, then every second one, and so on
  vector[N] reading;
  int<lower=0, upper=1> start_known;  // whether every new part reads exactly 0
  real<lower=0> stretch;           // the Box-Cox transform is of 1 + stretch * reading
  real<lower=0> least_noise;       // keeps the density bounded when readings lie exactly on a curve
}
transformed data {
  vector[N] log_age = log(fmax(age, 1e-300));
  // Below 0 the transform goes on as a straight line, so that any reading has a value.
  vector[N] log_above = log1p(stretch * fmax(reading, 0));
  vector[N] below = stretch * fmin(reading, 0);
  real sum_log_above = sum(log_above);
}
parameters {
  real<lower=0, upper=2> scale_power;  // below 1, growth quickens with the level
  real<lower=0> clock_power;           // below 1, growth slows with age
  real start;
  real rate;
  real<lower=0> start_sd;              // across lives
  real<lower=0> rate_sd;
  real<lower=0> level_walk;            // standard deviations after one unit of the clock
  real<lower=0> rate_walk;
  real<lower=0> noise;
}
model {
  scale_power ~ normal(1, 0.5);
  clock_power ~ lognormal(0, 0.7);
  start ~ normal(0, 0.5);
  rate ~ normal(0, 2);
  start_sd ~ lognormal(log(0.05), 1.25);
  rate_sd ~ lognormal(log(0.3), 1);
  level_walk ~ lognormal(log(0.05), 1.25);
  rate_walk ~ lognormal(log(0.1), 1.25);
  noise ~ lognormal(log(0.03), 1.25);

  // g(0) = 0 and g(1) = 1 whatever the power, so that the other parameters keep their meaning.
  real at_one = expm1(scale_power * log1p(stretch)) / scale_power;
  vector[N] g = (expm1(scale_power * log_above) / scale_power + below) / at_one;
  target += (scale_power - 1) * sum_log_above + N * log(stretch / at_one);

  vector[N] clock = exp(clock_power * log_age);
  real noise_var = square(noise) + square(least_noise);
  // Each life's clock at its last reading, and the mean and covariance of its level and slope.
  vector[lives[1]] last = rep_vector(0, lives[1]);
  vector[lives[1]] level = rep_vector(start * (1 - start_known), lives[1]);
  vector[lives[1]] slope = rep_vector(rate, lives[1]);
  vector[lives[1]] level_var = rep_vector(square(start_sd) * (1 - start_known), lives[1]);
  vector[lives[1]] covariance = rep_vector(0, lives[1]);
  vector[lives[1]] slope_var = rep_vector(square(rate_sd), lives[1]);
  int first = 1;
  for (j in 1:J) {
    int n = lives[j];
    vector[n] now = segment(clock, first, n);
    vector[n] gap = now - last[1:n];
    vector[n] walked = square(rate_walk) * gap;
    vector[n] carried = slope_var[1:n] .* gap;
    vector[n] expected = level[1:n] + slope[1:n] .* gap;
    vector[n] ahead_var = level_var[1:n]
                          + gap .* (2 * covariance[1:n] + carried + walked .* gap / 3
                                    + square(level_walk));
    vector[n] ahead_cov = covariance[1:n] + carried + walked .* gap / 2;
    vector[n] total_var = ahead_var + noise_var;
    vector[n] miss = segment(g, first, n) - expected;
    vector[n] pull = miss ./ total_var;
    target += -0.5 * (dot_product(miss, pull) + sum(log(total_var)));

    last[1:n] = now;
    level[1:n] = expected + ahead_var .* pull;
    slope[1:n] = slope[1:n] + ahead_cov .* pull;
    level_var[1:n] = noise_var * ahead_var ./ total_var;
    covariance[1:n] = noise_var * ahead_cov ./ total_var;
    slope_var[1:n] = slope_var[1:n] + walked - square(ahead_cov) ./ total_var;
    first += n;
  }
}
