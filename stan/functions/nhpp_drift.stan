/**
 * Return the log prior of the size of a departure from the power law, up to a constant.
 *
 * It is half-Cauchy, so that few records leave it near zero and many can take it far. The normal
 * factor only trims sizes that no machinery shows.
 */
real departure_prior(real size, real scale) {
  return -log1p(square(size / scale)) - 0.5 * square(size / (15 * scale));
}

/** Return how many `filled_places` there are. */
int filled_count(vector events) {
  int count = 1;
  for (place in 2 : rows(events)) {
    count += events[place] > 0;
  }
  return count;
}

/** Return the places that hold events, and the first whether it does or not. */
array[] int filled_places(vector events) {
  vector[rows(events)] ranked = events;
  ranked[1] = max(events) + 1;
  return sort_indices_desc(ranked)[1 : filled_count(events)];
}

/**
 * Return the part of the log likelihood that holds each series' drift, integrated out.
 *
 * `events` and `expected` list every series in the first period, then in the second, and so on.
 * `filled` has the places that hold events, which alone need the costly gamma function.
 * In each period a series' rate is multiplied by a gamma variable. Its mean and variance are those
 * learned from the periods before, drawn back towards 1 and `size`^2 by `persistence`. This is
 * the dynamic Poisson model of West, Harrison and Migon (1985). As `size` falls to zero the
 * result tends to Poisson's, which is minus the sum of `expected`.
 */
real gamma_drift(vector events, array[] int filled, vector expected, vector size, real persistence,
                 int periods) {
  int series = rows(size);
  vector[series] variance = square(size) + 1e-6;
  vector[series] centre = rep_vector(1, series);
  vector[series] spread = variance;
  vector[rows(events)] shapes;
  real density = 0;
  for (period in 1 : periods) {
    vector[series] seen = segment(events, (period - 1) * series + 1, series);
    vector[series] rate = centre ./ spread;
    vector[series] shape = centre .* rate;
    vector[series] new_rate = rate + segment(expected, (period - 1) * series + 1, series);
    vector[series] new_shape = shape + seen;
    density += dot_product(shape, log(rate)) - dot_product(new_shape, log(new_rate));
    shapes[(period - 1) * series + 1 : period * series] = shape;
    vector[series] learned = new_shape ./ new_rate;
    centre = 1 - persistence + persistence * learned;
    spread = (1 - square(persistence)) * variance + square(persistence) * (learned ./ new_rate);
  }
  return density + sum(lgamma(shapes[filled] + events[filled]) - lgamma(shapes[filled]));
}
