// The curve that each of several series takes from a dictionary, and the clock that it runs on.
//
//   rate of series s at age a = its other factors * sum over shapes b of weights[b, h] shape_b(a)
//   curve h is a pair: how it starts, and how it goes on
//   its start ~ start_priors[p], and the rest ~ rest_priors[q], with one p and q for all series
//   its clock ~ clock_prior[s]
//
// Each shape has a mean of 1 over the series' expected events, and each curve's weights add up to
// 1. So the likelihood is that of the events' ages given their number, and is 1 for a flat curve.
// Where events restart their own clock, that flatters wear, as the likeliest Weibull shape of a few
// lives is too steep. So it is divided by 1 + renewing * steepness, which is the shape itself for
// plain Weibull lives (Cox and Reid 1987).
// Everything is discrete, so the posterior is summed exactly and nothing is sampled.
data {
  int<lower=1> series;                           // number of series
  int<lower=1> clocks;                           // number of clocks that each may take
  int<lower=1> shapes;                           // number of shapes that curves are mixed from
  int<lower=1> starts;                           // number of ways in which a curve may start
  int<lower=1> rests;                            // and go on, which vary fastest in the dictionary
  matrix<lower=0>[shapes, starts * rests] weights; // each curve's share of each shape
  int<lower=1> ages;                             // distinct ages at events, by series and clock
  matrix<lower=0>[ages, shapes] shape_at;        // each shape at each of them
  vector<lower=0>[ages] events;                  // the events there
  array[series * clocks + 1] int first_age;      // where the ages of each clock of each series begin
  int<lower=1> start_beliefs;                    // number of priors over the starts
  matrix<lower=0>[start_beliefs, starts] start_priors;
  vector<lower=0>[start_beliefs] start_chances;  // the prior probability of each
  int<lower=1> rest_beliefs;                     // and the same for the rests
  matrix<lower=0>[rest_beliefs, rests] rest_priors;
  vector<lower=0>[rest_beliefs] rest_chances;
  matrix<lower=0>[series, clocks] clock_prior;   // the prior probability of each clock
  matrix<lower=0>[series, clocks] renewing;      // the share of its lives that end with its events
  row_vector<lower=0>[starts * rests] steepness; // each curve's mean Weibull shape, less 1
  int<lower=1> statements;                       // number of things that are stated of a series
  matrix[statements, starts * rests] stated;     // the log likelihood of each under each curve
  array[series] int<lower=1> statement;          // which is stated of each series
  int<lower=0, upper=series> listed;             // for how many series to give every curve's chance
}
transformed data {
  int curves = starts * rests;
  array[series] matrix[clocks, curves] likelihood;
  array[series] matrix[rest_beliefs, start_beliefs] evidence;
  matrix[rest_beliefs, start_beliefs] log_weight = log(rest_chances * start_chances');
  for (s in 1 : series) {
    matrix[clocks, curves] own = rep_matrix(stated[statement[s]], clocks)
                                 - log1p(renewing[s]' * steepness);
    for (k in 1 : clocks) {
      int first = first_age[(s - 1) * clocks + k];
      int last = first_age[(s - 1) * clocks + k + 1] - 1;
      if (last >= first) {
        own[k] += events[first : last]' * log(shape_at[first : last] * weights + 1e-300);
      }
    }
    real largest = max(own);
    likelihood[s] = diag_pre_multiply(clock_prior[s], exp(own - largest));
    evidence[s] = rest_priors * to_matrix(rep_row_vector(1, clocks) * likelihood[s], rests, starts)
                  * start_priors' + 1e-300;
    log_weight += largest + log(evidence[s]);
  }
  real log_total = log_sum_exp(log_weight);
  matrix[rest_beliefs, start_beliefs] weight = exp(log_weight - log_total);
  array[series] matrix[clocks, curves] posterior;
  array[series] matrix[clocks, shapes] mean_weights;
  for (s in 1 : series) {
    // Each series' prior is what all the others say, and is divided by its own evidence.
    posterior[s] = diag_post_multiply(likelihood[s],
                                      to_vector(rest_priors' * (weight ./ evidence[s]) * start_priors));
    mean_weights[s] = posterior[s] * weights';
  }
}
generated quantities {
  real log_bayes_factor = log_total;             // against flat curves
  array[series] matrix[clocks, shapes] shape_weights = mean_weights;
  array[listed] matrix[clocks, starts * rests] chances = posterior[1 : listed];
}
