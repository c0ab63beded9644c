// The model of Moon and Choi (2020) in its centred form, in which every intercept and weight is
// sampled. It is vectorised, so that the comparison is of formulations and not of loops.
data {
  int<lower=1> n_records;  // values
  int<lower=1> n_ships;  // ships
  int<lower=1> n_types;  // engine types
  int<lower=1> n_basis;  // B-splines
  array[n_records] int<lower=1, upper=n_ships> ship;  // each value's ship
  array[n_ships] int<lower=1, upper=n_types> kind;  // each ship's type
  matrix[n_records, n_basis] basis;  // the B-splines at each value's age
  vector[n_records] departure;  // each transformed value, less the fixed archetype
}
parameters {
  real<lower=0> noise_sd;
  real<lower=0> ship_level_sd;
  real<lower=0> ship_shape_sd;
  real<lower=0> type_level_sd;
  real<lower=0> type_shape_sd;
  vector[n_types] type_level;
  vector[n_ships] ship_level;
  matrix[n_types, n_basis] type_shape;
  matrix[n_ships, n_basis] ship_shape;
}
model {
  noise_sd ~ exponential(1);
  ship_level_sd ~ gamma(10, 10);
  ship_shape_sd ~ gamma(10, 10);
  type_level_sd ~ exponential(1);
  type_shape_sd ~ exponential(1);
  type_level ~ normal(0, type_level_sd);
  to_vector(type_shape) ~ normal(0, type_shape_sd);
  ship_level ~ normal(type_level[kind], ship_level_sd);
  to_vector(ship_shape) ~ normal(to_vector(type_shape[kind]), ship_shape_sd);
  departure ~ normal(ship_level[ship] + rows_dot_product(basis, ship_shape[ship]), noise_sd);
}
