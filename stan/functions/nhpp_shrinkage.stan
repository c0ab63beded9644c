// The sampler's coordinates. Nothing here is part of a model.

/**
 * Return deviations from the sampler's coordinates, for a model that makes them Normal(0, spread).
 *
 * `information` and `score` are the curvature and the slope at zero of a rough quadratic log
 * likelihood of each deviation. They only change coordinates, to ones in which `raw` is close
 * to standard normal: non-centred where the data are few and centred where they are many.
 * The posterior is the same whatever their values.
 *
 * Put the prior on the deviations themselves. One that is added to a mean and taken off again is
 * lost to rounding when `spread` is tiny, which makes a false peak that can trap a chain.
 */
vector deviations(vector raw, real spread, vector information, vector score) {
  vector[rows(raw)] sd = spread ./ sqrt(1 + square(spread) * information);
  return sd .* (sd .* score + raw);
}

/** Return the log Jacobian of `deviations`. */
real log_stretch(real spread, vector information) {
  return sum(log(spread) - 0.5 * log1p(square(spread) * information));
}

/** Return the `score` of deviations in log rate, given the events seen and those expected. */
vector count_score(vector events, vector expected) {
  return events .* (log(events + 1e-9) - log(expected));
}

/**
 * Return rough sums of positive `values` over runs of neighbours, for `count_score` alone.
 *
 * A run ends just before each `next` and begins at each `first`. Differences of a running sum
 * lose the smallest runs to rounding, but a sparse product is far from linear in stanli.
 */
vector run_sums(vector values, array[] int first, array[] int next) {
  vector[rows(values) + 1] running = append_row(0, cumulative_sum(values));
  return running[next] - running[first] + 1e-13 * running[rows(values) + 1];
}
