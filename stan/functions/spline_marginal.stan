/*
 * Gaussian curves integrated out, one layer at a time.
 *
 * A curve is a vector of coefficients, of which the first shifts the whole curve. What some
 * records say about a curve is held in one "information" matrix: for design X, values y and
 * covariance V, it is [X y]' V^-1 [X y].
 */

/** The variance of each coefficient, for a normal level plus independent normal weights. */
vector coefficient_variance(real level_sd, real shape_sd, int n_basis) {
  return append_row(square(level_sd) + square(shape_sd) / n_basis,
                    rep_vector(square(shape_sd), n_basis - 1));
}

/**
 * The information about each type's curve, with its ships' own curves integrated out. Adds the
 * log determinant of the ships' covariance to the target.
 *
 * Each ship's records arrive rotated onto the singular vectors of its design, where noise and
 * weights have a diagonal covariance. The ship's level adds rank one to that. The arguments are
 * described in data/spline_rotated.stan.
 */
array[] matrix type_information_lp(data matrix products, data matrix by_level,
                                   data vector strength, data array[] int triangle,
                                   data array[] int rows_before, data array[] int ships_before,
                                   real noise_sd, real level_sd, real shape_sd) {
  int width = rows(by_level);
  int n_ships = size(rows_before) - 1;
  int n_types = size(ships_before) - 1;
  vector[rows(strength)] precision = inv(square(noise_sd) + square(shape_sd) * strength);

  matrix[width, n_ships] with_level;
  for (ship in 1:n_ships) {
    int from = rows_before[ship] + 1;
    int to = rows_before[ship + 1];
    with_level[:, ship] = by_level[:, from:to] * precision[from:to];
  }
  row_vector[n_ships] level_precision = inv_square(level_sd) + with_level[1];
  matrix[n_ships, width] gain = (with_level ./ rep_matrix(level_precision, width))';
  target += 0.5 * (sum(log(precision)) - sum(log(level_precision))) - n_ships * log(level_sd);

  array[n_types] matrix[width, width] information;
  for (kind in 1:n_types) {
    int first = ships_before[kind] + 1;
    int last = ships_before[kind + 1];
    int from = rows_before[first] + 1;
    int to = rows_before[last + 1];
    information[kind]
      = to_matrix((products[:, from:to] * precision[from:to])[triangle], width, width)
        - with_level[:, first:last] * gain[first:last];
  }
  return information;
}

/**
 * The information about a parent curve, once a child's departure from it is integrated out.
 * Adds the log determinant that this leaves to the target.
 */
matrix parent_information_lp(matrix information, vector variance) {
  int n_basis = rows(variance);
  matrix[n_basis, n_basis] root
    = cholesky_decompose(information[1:n_basis, 1:n_basis] + diag_matrix(inv(variance)));
  target += -sum(log(diagonal(root))) - 0.5 * sum(log(variance));
  return information - crossprod(mdivide_left_tri_low(root, information[1:n_basis]));
}

/** The log density of the records, less a constant, with a curve of mean zero integrated out. */
real curve_marginal(matrix information, vector variance) {
  int n_basis = rows(variance);
  // The 1 keeps the matrix positive definite at a perfect fit, and only shifts the constant.
  vector[n_basis + 1] pivot
    = diagonal(cholesky_decompose(information + diag_matrix(append_row(inv(variance), 1))));
  return -sum(log(pivot[1:n_basis])) - 0.5 * (sum(log(variance)) + square(pivot[n_basis + 1]));
}

/** The log density, less a constant, of the part of the records that is noise alone. */
real noise_remainder(real sum_of_squares, int dimensions, real noise_sd) {
  return -dimensions * log(noise_sd) - 0.5 * sum_of_squares / square(noise_sd);
}

/** The likelihood of records given as departures from a known archetype. */
real around_fixed_archetype(array[] matrix information, vector type_variance) {
  real total = 0;
  for (kind in 1:size(information)) {
    total += curve_marginal(information[kind], type_variance);
  }
  return total;
}

/** Adds the likelihood of the records, with the types and their archetype integrated out. */
void around_learned_archetype_lp(array[] matrix information, vector type_variance,
                                 vector archetype_variance) {
  int width = rows(type_variance) + 1;
  matrix[width, width] pooled = rep_matrix(0, width, width);
  for (kind in 1:size(information)) {
    pooled += parent_information_lp(information[kind], type_variance);
  }
  target += curve_marginal(pooled, archetype_variance);
}
