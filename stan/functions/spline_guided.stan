/*
 * Effects written as functions of scores that are nearly standard normal in the posterior.
 *
 * Counts do not let Gaussian effects integrate out. But a rough Gaussian stand-in for the
 * likelihood, the "guide", gives their posterior in closed form, and that maps scores to
 * effects. The map is one to one, so with its Jacobian the posterior is exact whatever the
 * guide: a poor one only slows the sampler. Each function returns the effects as a vector, with
 * the log Jacobian as one last element, because the embedded engine has no tuples.
 */

/**
 * The coefficients of each type's curve, then of the archetype's.
 *
 * @param score        a column of scores for each of those curves
 * @param information  for each type, the guide's precision of its coefficients
 * @param evidence     for each type, that precision times the guide's estimate
 * @param archetype_sd the prior sd of the archetype's coefficients, around zero
 * @param type_sd      the prior sd of a type's coefficients, around the archetype's
 */
vector guided_curves(matrix score, data array[] matrix information, data array[] vector evidence,
                     vector archetype_sd, vector type_sd) {
  int n_basis = rows(score);
  int n_types = size(evidence);
  vector[n_basis] pull = inv_square(type_sd);
  real log_jacobian = 0;

  array[n_types] matrix[n_basis, n_basis] spread;
  matrix[n_basis, n_basis] summed_weight = rep_matrix(0, n_basis, n_basis);
  vector[n_basis] summed_estimate = rep_vector(0, n_basis);
  for (kind in 1:n_types) {
    matrix[n_basis, n_basis] inverse_root = mdivide_left_tri_low(
      cholesky_decompose(information[kind] + diag_matrix(pull)), identity_matrix(n_basis));
    spread[kind] = inverse_root';
    matrix[n_basis, n_basis] covariance = spread[kind] * inverse_root;
    summed_weight += covariance * information[kind];
    summed_estimate += covariance * evidence[kind];
    log_jacobian += sum(log(diagonal(inverse_root)));
  }

  matrix[n_basis, n_basis] pooled = rep_matrix(pull, n_basis) .* summed_weight;
  matrix[n_basis, n_basis] root
    = cholesky_decompose(0.5 * (pooled + pooled') + diag_matrix(inv_square(archetype_sd)));
  log_jacobian -= sum(log(diagonal(root)));
  vector[n_basis] archetype = mdivide_right_tri_low(
    (mdivide_left_tri_low(root, pull .* summed_estimate) + col(score, n_types + 1))', root)';

  matrix[n_basis, n_types + 1] coefficients;
  coefficients[:, n_types + 1] = archetype;
  for (kind in 1:n_types) {
    coefficients[:, kind]
      = spread[kind] * (((evidence[kind] + pull .* archetype)' * spread[kind])' + col(score, kind));
  }
  return append_row(to_vector(coefficients), log_jacobian);
}

/**
 * First-order autoregressions, one for each ship: a backward filter, then a forward draw.
 *
 * Records come in rounds: every ship's first, then every ship's second, and so on. Ships with
 * more records come first, so each round continues the start of the round before.
 *
 * @param carry     the share of a ship's last deviation that reaches this record
 * @param variance  the variance of what is new at this record
 * @param estimate  the guide's estimate of each deviation, from its own record
 * @param precision the precision of that estimate
 * @param before    records ahead of each round, then all of them
 */
vector guided_deviations(vector score, vector carry, vector variance, vector estimate,
                         vector precision, data array[] int before) {
  int n_rounds = size(before) - 1;
  vector[rows(score)] information = precision;
  vector[rows(score)] evidence = precision .* estimate;
  for (back in 1:(n_rounds - 1)) {
    int from = before[n_rounds + 1 - back] + 1;
    int to = before[n_rounds + 2 - back];
    int first = before[n_rounds - back] + 1;
    int last = first + to - from;
    vector[to - from + 1] passed
      = carry[from:to] ./ (1 + variance[from:to] .* information[from:to]);
    information[first:last]
      = information[first:last] + passed .* carry[from:to] .* information[from:to];
    evidence[first:last] = evidence[first:last] + passed .* evidence[from:to];
  }

  vector[rows(score)] kept = inv(1 + variance .* information);
  vector[rows(score)] spread = sqrt(variance .* kept);
  vector[rows(score)] carried = kept .* carry;
  vector[rows(score)] deviation = spread .* (spread .* evidence + score);
  for (round_number in 2:n_rounds) {
    int from = before[round_number] + 1;
    int to = before[round_number + 1];
    int first = before[round_number - 1] + 1;
    deviation[from:to]
      = deviation[from:to] + carried[from:to] .* deviation[first:(first + to - from)];
  }
  return append_row(deviation, sum(log(spread)));
}

/** The same for deviations that reach the log rate through skewed(), here taken as its tangent. */
vector guided_skewed_deviations(vector score, vector carry, vector variance, vector type_curve,
                                real skew, real dispersion, data vector guide_centre,
                                data vector guide_estimate, data vector guide_precision,
                                data array[] int before) {
  vector[rows(score)] near = guide_centre - type_curve;
  vector[rows(score)] slope = 1 - skew * near ./ sqrt(1 + square(near));
  vector[rows(score)] estimate = near + (guide_estimate - type_curve - skewed(near, skew)) ./ slope;
  vector[rows(score)] precision = square(slope) .* guide_precision / (1 + dispersion);
  return guided_deviations(score, carry, variance, estimate, precision, before);
}
