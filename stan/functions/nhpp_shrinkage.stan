/**
 * Return deviations that are Normal(0, spread) once `deviations_prior` is in the target.
 *
 * `information` and `score` are the curvature and the slope at zero of a rough quadratic log
 * likelihood of each deviation. They only change coordinates, to ones in which `raw` is close
 * to standard normal: non-centred where the data are few and centred where they are many.
 * The posterior is the same whatever their values.
 */
vector deviations(vector raw, real spread, vector information, vector score) {
  vector[rows(raw)] sd = spread ./ sqrt(1 + square(spread) * information);
  return sd .* (sd .* score + raw);
}

/** Return the log prior of what `deviations` gave, with the Jacobian of its coordinates. */
real deviations_prior(vector deviation, real spread, vector information) {
  return -0.5 * (dot_self(deviation) / square(spread) + sum(log1p(square(spread) * information)));
}

/** Return the `score` of deviations in log rate, given the events seen and those expected. */
vector count_score(vector events, vector expected) {
  return events .* (log(events + 1e-9) - log(expected));
}

/** Sum `values` over runs of neighbours. Run k is `first[k]` to `first[k + 1] - 1`. */
vector run_sums(vector values, vector weight, array[] int position, array[] int first) {
  return csr_matrix_times_vector(size(first) - 1, rows(values), weight, position, first, values);
}
