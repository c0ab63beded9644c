/**
 * Return the log prior of the size of a departure from the power law, up to a constant.
 *
 * It is half-Cauchy, so that few records leave it near zero and many can take it far. The normal
 * factor only trims sizes that no machinery shows.
 */
real departure_prior(real size, real scale) {
  return -log1p(square(size / scale)) - 0.5 * square(size / (15 * scale));
}

/** Return the sums of `values` over runs that begin at each `first` and end before each `next`. */
vector cell_sums(vector values, array[] int first, array[] int next) {
  vector[rows(values) + 1] running = append_row(0, cumulative_sum(values));
  return running[next] - running[first];
}

/**
 * Return the part of the log likelihood that holds each unit's own drift, integrated out.
 *
 * In each period a unit's rate is multiplied by a gamma variable. Its mean and variance are those
 * learned from the periods before, drawn back towards 1 and `size`^2 by `persistence`. This is
 * the dynamic Poisson model of West, Harrison and Migon (1985). As `size` falls to zero the
 * result tends to Poisson's, which is minus the sum of `expected`.
 */
real own_drift(vector events, vector expected, real size, real persistence, int periods,
               int members) {
  real variance = square(size) + 1e-6;
  vector[members] centre = rep_vector(1, members);
  vector[members] spread = rep_vector(variance, members);
  real density = 0;
  for (period in 1 : periods) {
    vector[members] seen = segment(events, (period - 1) * members + 1, members);
    vector[members] rate = centre ./ spread;
    vector[members] shape = centre .* rate;
    vector[members] new_rate = rate + segment(expected, (period - 1) * members + 1, members);
    vector[members] new_shape = shape + seen;
    density += sum(lgamma(new_shape) - lgamma(shape)) + dot_product(shape, log(rate))
               - dot_product(new_shape, log(new_rate));
    vector[members] learned = new_shape ./ new_rate;
    centre = 1 - persistence + persistence * learned;
    spread = (1 - square(persistence)) * variance + square(persistence) * (learned ./ new_rate);
  }
  return density;
}
