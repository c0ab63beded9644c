// The level of each of several series of counts by period, as a hidden Markov chain.
//
//   events[s, t] ~ NegativeBinomial(expected[s, t] level[s, t], dispersion)
//   level[s, 1] ~ start, a distribution on a grid of levels
//   level[s, t + 1] drifts to a neighbour on the grid, or with `jump_chance` is drawn from `jump`
//
// All series share one start and one setting of the drift, jump chance and dispersion, which are
// not known. Everything is discrete, so the posterior is summed exactly by the forward-backward
// algorithm (Zucchini, MacDonald and Langrock 2016), and nothing is sampled.
functions {
  /** Return the transitions over one step, then over two, four and so on. */
  array[] matrix doubled(matrix shortest, int lengths) {
    array[lengths] matrix[rows(shortest), cols(shortest)] moves;
    matrix[rows(shortest), cols(shortest)] move = shortest;
    for (length in 1 : lengths) {
      moves[length] = move;
      move *= move;
    }
    return moves;
  }

  /** Return the transitions over one step in which the level drifts, and does not jump. */
  matrix drifting(row_vector up, row_vector down, real jump_chance) {
    int levels = cols(up) + 1;
    matrix[levels, levels] moves = rep_matrix(0, levels, levels);
    moves[1 : levels - 1, 2 : levels] = diag_matrix(up');
    moves[2 : levels, 1 : levels - 1] += diag_matrix(down');
    return (1 - jump_chance) * add_diag(moves, 1 - moves * rep_vector(1, levels));
  }

  /** Return the log chance of each count at its own level, over its Poisson chance at level 1. */
  vector log_ratio(vector events, vector expected, vector dispersion, vector level) {
    return events .* log(level ./ dispersion) + expected + lgamma(events + dispersion)
           - lgamma(dispersion) - (events + dispersion) .* log1p(expected .* level ./ dispersion);
  }

  /** Return the level on the grid's range at which each count is likeliest. */
  vector likeliest(vector events, vector expected, vector log_levels) {
    return fmin(fmax((events + 1e-9) ./ (expected + 1e-12), exp(min(log_levels))),
                exp(max(log_levels)));
  }

  /** Return the chance of each count at each level, over its chance at the likeliest level. */
  matrix likelihood(vector events, vector expected, vector dispersion, vector log_levels) {
    vector[rows(events)] best = likeliest(events, expected, log_levels);
    vector[rows(events)] mean_ratio = expected ./ dispersion;
    vector[rows(events)] peak = events .* log(best) - (events + dispersion) .* log1p(mean_ratio .* best);
    return exp(fmax(append_col(events, -peak) * append_col(log_levels, rep_vector(1, rows(log_levels)))'
                    - diag_pre_multiply(events + dispersion, log(1 + mean_ratio * exp(log_levels'))),
                    -200));
  }

  /** Return the log Bayes factor of each dispersion and start, for each motion in turn. */
  matrix evidence(matrix events, matrix expected, vector copies, array[] int length,
                  vector log_levels, matrix start, vector dispersion, matrix up, matrix down,
                  vector jump_chance, matrix jump) {
    // Every series is stacked once for each dispersion.
    int series = rows(events);
    int periods = cols(events);
    int levels = rows(log_levels);
    int dispersions = rows(dispersion);
    int stacked = series * dispersions;
    vector[stacked] own = to_vector(rep_matrix(dispersion', series));
    vector[levels] ones = rep_vector(1, levels);
    array[periods] matrix[stacked, levels] chance;
    vector[stacked] peaks = rep_vector(0, stacked);
    for (t in 1 : periods) {
      vector[stacked] seen = to_vector(rep_matrix(col(events, t), dispersions));
      vector[stacked] due = to_vector(rep_matrix(col(expected, t), dispersions));
      chance[t] = likelihood(seen, due, own, log_levels);
      peaks += log_ratio(seen, due, own, likeliest(seen, due, log_levels));
    }
    matrix[dispersions * rows(start), rows(up)] found;
    for (m in 1 : rows(up)) {
      array[max(length)] matrix[levels, levels] back
        = doubled((drifting(up[m], down[m], jump_chance[m])
                   + rep_matrix(jump_chance[m] * jump[m], levels))', max(length));
      matrix[stacked, levels] later = chance[periods];
      vector[stacked] log_scale = peaks;
      for (step in 2 : periods) {
        int t = periods + 1 - step;
        vector[stacked] total = later * ones + 1e-300;
        log_scale += log(total);
        later = chance[t] .* (diag_pre_multiply(inv(total), later) * back[length[t + 1]]);
      }
      found[ : , m] = to_matrix(log(later * start' + 1e-300) + rep_matrix(log_scale, rows(start)),
                                series, rows(found))' * copies;
    }
    return found;
  }

  /**
   * Return each series' mean factor in each period, its chance of a jump just before each, and the
   * chance of each level in the last, for one dispersion. They are summed over the motions and
   * starts with the given weights.
   */
  matrix smoothed(matrix events, matrix expected, array[] int length, vector log_levels,
                  matrix start, real dispersion, matrix up, matrix down, vector jump_chance,
                  matrix jump, matrix weights) {
    int series = rows(events);
    int periods = cols(events);
    int levels = rows(log_levels);
    vector[levels] ones = rep_vector(1, levels);
    array[periods] matrix[series, levels] chance;
    // A factor is the level times the period's own gamma factor.
    array[periods] matrix[series, levels] factor;
    for (t in 1 : periods) {
      chance[t] = likelihood(col(events, t), col(expected, t), rep_vector(dispersion, series), log_levels);
      factor[t] = inv(append_col(col(expected, t), rep_vector(dispersion, series))
                      * append_col(ones, exp(-log_levels))');
    }
    matrix[series, periods] means = rep_matrix(0, series, periods);
    matrix[series, periods] jumps = rep_matrix(0, series, periods);
    matrix[series, levels] lasts = rep_matrix(0, series, levels);
    for (m in 1 : rows(up)) {
      real weight = sum(col(weights, m));
      if (weight > 0) {
        matrix[levels, levels] drift = drifting(up[m], down[m], jump_chance[m]);
        array[max(length)] matrix[levels, levels] drifts = doubled(drift, max(length));
        array[max(length)] matrix[levels, levels] moves
          = doubled(drift + rep_matrix(jump_chance[m] * jump[m], levels), max(length));
        array[periods] matrix[series, levels] backward;
        matrix[series, levels] later = chance[periods];
        for (step in 2 : periods) {
          int t = periods + 1 - step;
          backward[t + 1] = later;
          later = chance[t] .* (diag_pre_multiply(inv(later * ones + 1e-300), later) * moves[length[t + 1]]');
        }
        matrix[series, levels] before
          = diag_post_multiply(inv(later * start' + 1e-300), col(weights, m)) * start;
        matrix[series, levels] without_jump = before;
        for (t in 1 : periods) {
          matrix[series, levels] both = before .* later;
          vector[series] share = weight * inv(both * ones + 1e-300);
          means[ : , t] += share .* ((both .* factor[t]) * ones);
          jumps[ : , t] += weight - share .* ((without_jump .* later) * ones);
          if (t == periods) {
            lasts += diag_pre_multiply(share, both);
          } else {
            matrix[series, levels] filtered = before .* chance[t];
            filtered = diag_pre_multiply(inv(filtered * ones + 1e-300), filtered);
            before = filtered * moves[length[t + 1]];
            without_jump = filtered * drifts[length[t + 1]];
            later = backward[t + 1];
          }
        }
      }
    }
    return append_col(append_col(means .* (events + dispersion), jumps), lasts);
  }

  /**
   * Return the log of the prior times the Bayes factor of each dispersion, start and motion,
   * against Poisson counts at level 1. Then return each series' posterior as `smoothed` gives it,
   * under the dispersions and motions that have more than a slight weight.
   */
  vector nhpp_levels(int series, int periods, matrix events, matrix expected, int weighed,
                     vector copies, array[] int length, int levels, vector log_levels, int starts,
                     matrix start, int dispersions, vector dispersion, int motions, matrix up,
                     matrix down, vector jump_chance, matrix jump, vector prior, real slight) {
    vector[dispersions * starts * motions] log_weight
      = log(prior) + to_vector(evidence(events[1 : weighed], expected[1 : weighed], copies, length,
                                        log_levels, start, dispersion, up, down, jump_chance, jump));
    matrix[dispersions, starts * motions] weight
      = to_matrix(softmax(log_weight), dispersions, starts * motions);
    matrix[series, 2 * periods + levels] sums = rep_matrix(0, series, 2 * periods + levels);
    real counted = 0;
    for (d in 1 : dispersions) {
      matrix[starts, motions] weights = to_matrix(weight[d], starts, motions);
      for (m in 1 : motions) {
        weights[ : , m] *= sum(col(weights, m)) > slight;
      }
      counted += sum(weights);
      // Series are taken 256 at a time, so that little memory is needed.
      for (batch in 1 : (sum(weights) > 0) * ((series + 255) %/% 256)) {
        int first = 256 * batch - 255;
        int last = min(256 * batch, series);
        sums[first : last] += smoothed(events[first : last], expected[first : last], length, log_levels,
                                       start, dispersion[d], up, down, jump_chance, jump, weights);
      }
    }
    return append_row(log_weight, to_vector(sums') / counted);
  }
}
data {
  int<lower=1> series;                           // number of distinct series
  int<lower=1> periods;                          // number of periods
  matrix<lower=0>[series, periods] events;       // a stop may be shared, so these need not be whole
  matrix<lower=0>[series, periods] expected;     // the events expected at level 1
  int<lower=1, upper=series> weighed;            // the setting is learned from so many of the first
  vector<lower=0>[weighed] copies;               // how many series each of those stands for
  array[periods] int<lower=1> length;            // 1 for one step, and 1 more for each doubling
  int<lower=1> levels;                           // size of the grid
  vector[levels] log_levels;                     // the grid
  int<lower=1> starts;                           // number of distributions of the first level
  matrix<lower=0>[starts, levels] start;         // each of them
  int<lower=1> dispersions;                      // number of dispersions
  vector<lower=0>[dispersions] dispersion;       // each of them
  int<lower=1> motions;                          // number of ways in which a level may move
  matrix<lower=0>[motions, levels - 1] up;       // each one's chance of rising from each level in a step
  matrix<lower=0>[motions, levels - 1] down;     // of falling to it
  vector<lower=0, upper=1>[motions] jump_chance; // and of a jump
  matrix<lower=0>[motions, levels] jump;         // the chance of each level after one
  vector<lower=0>[dispersions * starts * motions] prior; // of each setting; the dispersion varies fastest
  real<lower=0> slight;                          // the weight up to which a setting is left out
}
generated quantities {
  vector[dispersions * starts * motions + series * (2 * periods + levels)] posterior
    = nhpp_levels(series, periods, events, expected, weighed, copies, length, levels, log_levels,
                  starts, start, dispersions, dispersion, motions, up, down, jump_chance, jump, prior,
                  slight);
}
