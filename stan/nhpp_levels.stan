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
    moves[1] = shortest;
    for (length in 2 : lengths) {
      moves[length] = moves[length - 1] * moves[length - 1];
    }
    return moves;
  }

  /** Return the sum of each row, which is never zero. */
  vector row_sums(matrix values) {
    return values * rep_vector(1, cols(values)) + 1e-300;
  }

  /** Return the log chance of some counts at each level, less their Poisson terms at level 1. */
  matrix log_likelihood(vector events, vector expected, vector log_levels, real dispersion) {
    return events * log_levels'
           - diag_pre_multiply(events + dispersion, log1p(expected * exp(log_levels') / dispersion))
           + rep_matrix(lgamma(events + dispersion) - lgamma(dispersion) - events * log(dispersion)
                        + expected, rows(log_levels));
  }
}
data {
  int<lower=1> series;                           // number of distinct series
  int<lower=1> periods;                          // number of periods
  matrix<lower=0>[series, periods] events;       // a stop may be shared, so these need not be whole
  matrix<lower=0>[series, periods] expected;     // the events expected at level 1
  vector<lower=0>[series] copies;                // how many series each stands for
  array[periods] int<lower=1> length;            // 1 for one step, and 1 more for each doubling
  int<lower=1> levels;                           // size of the grid
  vector[levels] log_levels;                     // the grid
  int<lower=1> starts;                           // number of distributions of the first level
  matrix<lower=0>[starts, levels] start;         // each of them
  vector<lower=0>[starts] start_prior;           // and its prior probability
  int<lower=1> dispersions;                      // number of dispersions
  vector<lower=0>[dispersions] dispersion;       // each of them
  vector<lower=0>[dispersions] dispersion_prior;
  int<lower=1> motions;                          // number of ways in which a level may move
  matrix<lower=0>[motions, levels - 1] up;       // each one's chance of rising from each level in a step
  matrix<lower=0>[motions, levels - 1] down;     // of falling to it
  vector<lower=0, upper=1>[motions] jump_chance; // and of a jump
  matrix<lower=0>[motions, levels] jump;         // the chance of each level after one
  vector<lower=0>[motions] motion_prior;
}
transformed data {
  int lengths = max(length);
  array[motions, lengths] matrix[levels, levels] moves;
  array[motions, lengths] matrix[levels, levels] moves_without_jump;
  for (m in 1 : motions) {
    matrix[levels, levels] drifts = rep_matrix(0, levels, levels);
    drifts[1 : levels - 1, 2 : levels] = diag_matrix(up[m]');
    drifts[2 : levels, 1 : levels - 1] += diag_matrix(down[m]');
    drifts = (1 - jump_chance[m]) * add_diag(drifts, 1 - row_sums(drifts));
    moves_without_jump[m] = doubled(drifts, lengths);
    moves[m] = doubled(drifts + rep_matrix(jump_chance[m] * jump[m], levels), lengths);
  }

  // The evidence for each setting, by the backward pass.
  array[dispersions, periods] matrix[series, levels] likelihood;
  array[dispersions] matrix[motions, starts] log_weight;
  vector[dispersions] by_dispersion;
  for (d in 1 : dispersions) {
    real scaled_by = 0;
    for (t in 1 : periods) {
      // The likelihood is scaled by its value at the likeliest level, so that it cannot overflow.
      vector[series] seen = col(events, t);
      vector[series] due = col(expected, t);
      vector[series] best = fmin(fmax((seen + 1e-9) ./ (due + 1e-12), exp(log_levels[1])),
                                 exp(log_levels[levels]));
      vector[series] peak = seen .* log(best) + due
        - (seen + dispersion[d]) .* log1p(due .* best / dispersion[d])
        + lgamma(seen + dispersion[d]) - lgamma(dispersion[d]) - seen * log(dispersion[d]);
      likelihood[d, t] = exp(log_likelihood(seen, due, log_levels, dispersion[d])
                             - rep_matrix(peak, levels)) + 1e-100;
      scaled_by += dot_product(copies, peak);
    }
    for (m in 1 : motions) {
      matrix[series, levels] later = likelihood[d, periods];
      real log_scale = scaled_by;
      for (back in 2 : periods) {
        int t = periods + 1 - back;
        vector[series] total = row_sums(later);
        log_scale += dot_product(copies, log(total));
        later = likelihood[d, t] .* (diag_pre_multiply(inv(total), later) * moves[m, length[t + 1]]');
      }
      log_weight[d, m] = log_scale + copies' * log(later * start' + 1e-300) + log(start_prior')
                         + log(motion_prior[m] * dispersion_prior[d]);
    }
    by_dispersion[d] = log_sum_exp(log_weight[d]);
  }
  real log_total = log_sum_exp(by_dispersion);

  // Each series' levels under each setting that has any weight, by the forward pass.
  matrix[dispersions, motions] setting_chances;
  row_vector[starts] start_chances = rep_row_vector(0, starts);
  matrix[series, periods] means = rep_matrix(0, series, periods);
  matrix[series, periods] jumps = rep_matrix(0, series, periods);
  matrix[series, levels] lasts = rep_matrix(0, series, levels);
  real counted = 0;
  for (d in 1 : dispersions) {
    for (m in 1 : motions) {
      row_vector[starts] weights = exp(log_weight[d, m] - log_total);
      real weight = sum(weights);
      setting_chances[d, m] = weight;
      start_chances += weights;
      if (weight > 0.003) {
        array[periods] matrix[series, levels] later;
        later[periods] = likelihood[d, periods];
        for (back in 2 : periods) {
          int t = periods + 1 - back;
          later[t] = likelihood[d, t] .* (diag_pre_multiply(inv(row_sums(later[t + 1])), later[t + 1])
                                          * moves[m, length[t + 1]]');
        }
        matrix[series, levels] before
          = diag_post_multiply(inv(later[1] * start' + 1e-300), weights) * start;
        matrix[series, levels] without_jump = before;
        for (t in 1 : periods) {
          matrix[series, levels] smoothed = before .* later[t];
          vector[series] total = row_sums(smoothed);
          // The mean is of the level times the period's own gamma factor.
          matrix[series, levels] given = inv(rep_matrix(col(expected, t), levels)
                                             + rep_matrix(dispersion[d] * exp(-log_levels'), series));
          means[ : , t] += weight * (dispersion[d] + col(events, t)) .* row_sums(smoothed .* given)
                           ./ total;
          jumps[ : , t] += weight * (1 - row_sums(without_jump .* later[t]) ./ total);
          if (t == periods) {
            lasts += diag_pre_multiply(weight * inv(total), smoothed);
          } else {
            matrix[series, levels] filtered = before .* likelihood[d, t];
            filtered = diag_pre_multiply(inv(row_sums(filtered)), filtered);
            before = filtered * moves[m, length[t + 1]];
            without_jump = filtered * moves_without_jump[m, length[t + 1]];
          }
        }
        counted += weight;
      }
    }
  }
}
generated quantities {
  real log_bayes_factor = log_total;             // against Poisson counts at level 1
  matrix[dispersions, motions] setting = setting_chances;
  row_vector[levels] first_level = start_chances * start;          // of a series not yet seen
  matrix[series, periods] mean_factor = means / counted;
  matrix[series, periods] jumped = jumps / counted;                // just before each period
  matrix[series, levels] last_level = lasts / counted;
}
