// The curve that each of several series takes from a dictionary, and the clock that it runs on.
//
//   rate of series s at age a = its other factors * sum over shapes b of weights[h, b] shape_b(a)
//   its curve h ~ priors[p], with one p ~ hyperprior for all series
//   its clock ~ clock_prior[s]
//
// Each shape has a mean of 1 over the series' expected events, and each curve's weights add up to
// 1. So the likelihood is that of the events' ages given their number, and is 1 for a flat curve.
// Where events restart their own clock, that flatters wear, as the likeliest Weibull shape of a few
// lives is too steep. So it is divided by 1 + renewing * steepness, which is the shape itself for
// plain Weibull lives (Cox and Reid 1987).
// Everything is discrete, so the posterior is summed exactly and nothing is sampled.
functions {
  /**
   * Return the log Bayes factor against flat curves, then the mean weight of each shape on each
   * clock of each series, and then the chance of each curve on each clock of each series.
   */
  vector nhpp_curves(int series, int clocks, int curves, int shapes, matrix weights, int ages,
                     matrix shape_at, vector events, array[] int first_age, int beliefs,
                     matrix priors, vector hyperprior, vector clock_prior, row_vector renewing,
                     vector steepness, int statements, matrix stated, array[] int statement) {
    matrix[curves, series * clocks] likelihood;
    matrix[curves, series] on_any_clock;
    real log_scale = 0;
    for (s in 1 : series) {
      int before = (s - 1) * clocks;
      matrix[curves, clocks] own = rep_matrix(col(stated, statement[s]), clocks)
                                   + rep_matrix(log(segment(clock_prior, before + 1, clocks))', curves)
                                   - log1p(steepness * segment(renewing, before + 1, clocks));
      for (k in 1 : clocks) {
        int first = first_age[before + k];
        int last = first_age[before + k + 1] - 1;
        if (last >= first) {
          own[ : , k] += log(weights * shape_at[ : , first : last] + 1e-300) * events[first : last];
        }
      }
      log_scale += max(own);
      own = exp(fmax(own - max(own), -200));
      likelihood[ : , before + 1 : before + clocks] = own;
      on_any_clock[ : , s] = own * rep_vector(1, clocks);
    }
    matrix[beliefs, series] evidence = priors * on_any_clock;
    vector[beliefs] log_weight = log(hyperprior) + log(evidence) * rep_vector(1, series);

    // Each series' prior is what all the others say, and is divided by its own evidence.
    matrix[curves, series] prior = priors' * diag_pre_multiply(softmax(log_weight), inv(evidence));
    matrix[curves, series * clocks] posterior;
    for (k in 1 : clocks) {
      array[series] int own = linspaced_int_array(series, k, (series - 1) * clocks + k);
      posterior[ : , own] = likelihood[ : , own] .* prior;
    }
    return append_row(append_row(log_scale + log_sum_exp(log_weight), to_vector(weights' * posterior)),
                      to_vector(posterior));
  }
}
data {
  int<lower=1> series;                           // number of series
  int<lower=1> clocks;                           // number of clocks that each may take
  int<lower=1> curves;                           // number of curves in the dictionary
  int<lower=1> shapes;                           // number of shapes that they are mixed from
  matrix<lower=0>[curves, shapes] weights;       // each curve's share of each shape
  int<lower=1> ages;                             // distinct ages at events, by series and clock
  matrix<lower=0>[shapes, ages] shape_at;        // each shape at each of them
  vector<lower=0>[ages] events;                  // the events there
  array[series * clocks + 1] int first_age;      // where the ages of each clock of each series begin
  int<lower=1> beliefs;                          // number of priors over the curves
  matrix<lower=0>[beliefs, curves] priors;       // each of them
  vector<lower=0>[beliefs] hyperprior;           // and its prior probability
  vector<lower=0>[series * clocks] clock_prior;  // the prior probability of each clock of each series
  row_vector<lower=0>[series * clocks] renewing; // the share of its lives that end with its events
  vector<lower=0>[curves] steepness;             // each curve's mean Weibull shape, less 1
  int<lower=1> statements;                       // number of things that are stated of a series
  matrix[curves, statements] stated;             // the log likelihood of each under each curve
  array[series] int<lower=1> statement;          // which is stated of each series
}
generated quantities {
  vector[1 + series * clocks * (shapes + curves)] posterior
    = nhpp_curves(series, clocks, curves, shapes, weights, ages, shape_at, events, first_age,
                  beliefs, priors, hyperprior, clock_prior, renewing, steepness, statements, stated,
                  statement);
}
