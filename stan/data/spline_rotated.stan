  // Records [X y] are sorted by type and ship, and each ship's are rotated onto the singular
  // vectors of its design X. That leaves at most n_basis rows a ship, and a remainder of noise.
  int<lower=2> n_basis;  // coefficients of a curve
  int<lower=1> n_types;  // engine types
  int<lower=1> n_ships;  // ships
  int<lower=1> n_rows;  // rotated rows
  array[n_types + 1] int<lower=0> ships_before;  // ships ahead of each type, then all of them
  array[n_ships + 1] int<lower=0> rows_before;  // rows ahead of each ship, then all of them
  vector<lower=0>[n_rows] strength;  // each row's squared singular value
  matrix[n_basis + 1, n_rows] by_level;  // each row, times its loading on the level
  int<lower=1> n_cells;  // cells in one triangle of a row's outer product
  matrix[n_cells, n_rows] products;  // that triangle, for each row
  array[(n_basis + 1) * (n_basis + 1)] int<lower=1> triangle;  // each cell's place in it
  int<lower=0> n_remaining;  // dimensions of the remainder
  real<lower=0> remainder;  // its sum of squares
