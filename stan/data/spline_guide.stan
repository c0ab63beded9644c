  // The guide sets the sampler's coordinates alone; see functions/spline_guided.stan.
  int<lower=1> n_rounds;  // records of the ship that has most
  array[n_rounds + 1] int<lower=0> before;  // records ahead of each round, then all of them
  vector[n_records] guide_estimate;  // a rough log rate from each record, less log_baseline
  vector[n_records] guide_centre;  // a smoother one, from the ship's records around it too
  vector<lower=0>[n_records] guide_precision;  // the estimate's, were there no dispersion
  array[n_types] matrix[n_basis, n_basis] guide_information;  // rough precision of a type's curve
  array[n_types] vector[n_basis] guide_evidence;  // that precision times the rough curve
