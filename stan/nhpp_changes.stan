// Lasting changes. A series is one component or all of them, on one unit or across the fleet. Its
// events in period p are Poisson with mean expected[p] level[p], and its level either
//
//   stays as it is, but for a power of age of its own, or
//   changes once, by a gamma factor that makes it better, or a little or far worse.
//
// Changes are rare, and their chance is learned for each scope. The levels, the period and the size
// of a change are summed or integrated out, and are drawn afterwards. Counts that scatter more than
// Poisson's arrive already divided by that scatter.
functions {
  /** Return the log chance of counts whose means have a gamma factor, less the data's own terms. */
  vector gamma_poisson(vector events, vector expected, real shape, vector rate) {
    return lgamma(shape + events) - lgamma(shape) + shape * log(rate)
           - (shape + events) .* log(rate + expected);
  }
}
data {
  int<lower=1> series;                           // series that may have changed
  int<lower=1> scopes;                           // such as one component on one unit
  array[series] int<lower=1, upper=scopes> scope;
  vector<lower=0>[scopes] steady_series;         // others, whose records show no sign of a change
  vector<lower=0>[2] change_prior;               // of the beta prior on the chance of a change
  int<lower=2> periods;
  array[series] vector<lower=0>[periods] events;
  array[series] vector<lower=0>[periods] expected;
  array[series] vector<lower=0>[periods - 1] cut_prior;  // the chance of a change after each period
  vector<lower=0>[series] level_shape;           // of the gamma prior on a level, whose mean is 1
  int<lower=1> sizes;                            // sizes of change
  vector<lower=0>[sizes] size_shape;             // of the gamma factor of each
  vector<lower=0>[sizes] size_mean;
  vector<lower=0>[sizes] size_prior;
  int<lower=1> slopes;                           // powers of age that a steady series may have
  vector[slopes] slope;
  array[series] vector<lower=0>[slopes] slope_prior;  // their weights beside a change
  array[series] vector[periods] log_age;         // the mean in each period, centred
}
transformed data {
  int cuts = periods - 1;
  array[series] vector[cuts] early_shape;        // the posterior of the level before each cut
  array[series] vector[cuts] early_rate;
  array[series] vector[cuts] late_events;
  array[series] vector[cuts] late_expected;
  array[series] vector[cuts * sizes] change_chances;  // of each cut and size, given a change
  vector[series] log_bayes_factor;               // for a change
  for (one in 1 : series) {
    real shape = level_shape[one];
    vector[cuts] before = head(cumulative_sum(events[one]), cuts);
    vector[cuts] early = head(cumulative_sum(expected[one]), cuts);
    early_shape[one] = shape + before;
    early_rate[one] = shape + early;
    late_events[one] = fmax(sum(events[one]) - before, 0);
    late_expected[one] = fmax(sum(expected[one]) - early, 0);
    matrix[cuts, sizes] changed;
    for (which in 1 : sizes) {
      vector[cuts] rate = size_shape[which] / size_mean[which]
                          * early_rate[one] ./ early_shape[one];
      changed[ : , which] = log(size_prior[which] * cut_prior[one] + 1e-300)
        + gamma_poisson(before, early, shape, rep_vector(shape, cuts))
        + gamma_poisson(late_events[one], late_expected[one], size_shape[which], rate);
    }
    vector[slopes] steady = log(slope_prior[one]) + slope * dot_product(events[one], log_age[one])
      + gamma_poisson(rep_vector(sum(events[one]), slopes),
                      exp(slope * log_age[one]') * expected[one], shape, rep_vector(shape, slopes));
    change_chances[one] = softmax(to_vector(changed));
    log_bayes_factor[one] = log_sum_exp(to_vector(changed)) - log_sum_exp(steady);
  }
}
parameters {
  vector<lower=0, upper=1>[scopes] change_chance;
}
model {
  change_chance ~ beta(change_prior[1], change_prior[2]);

  target += sum(log1m(change_chance[scope])
                + log1p_exp(logit(change_chance[scope]) + log_bayes_factor));
  target += dot_product(steady_series, log1m(change_chance));
}
generated quantities {
  vector[series] change_period;                  // the last before the change, or 0 for none
  vector[series] level_before;                   // as they would be if there was a change
  vector[series] level_after;
  for (one in 1 : series) {
    int drawn = categorical_rng(change_chances[one]);
    int which = (drawn - 1) %/% cuts + 1;
    int cut = drawn - (which - 1) * cuts;
    real level = early_shape[one, cut] / early_rate[one, cut];
    change_period[one] = cut * bernoulli_logit_rng(logit(change_chance[scope[one]])
                                                   + log_bayes_factor[one]);
    level_before[one] = gamma_rng(early_shape[one, cut], early_rate[one, cut]);
    level_after[one] = gamma_rng(size_shape[which] + late_events[one, cut],
                                 size_shape[which] / size_mean[which] / level
                                 + late_expected[one, cut]);
  }
}
