/*
 * Scales written as functions of a standard normal score.
 *
 * A few types say little about a scale, so its posterior reaches down to zero. Its logarithm
 * then has a long left tail that slows the sampler. Its normal score has none.
 */

/** Exponential with mean 1, when the score is standard normal. */
real exponential_from(real score) {
  return -log(0.5 * erfc(score / sqrt2()));
}

/** Half-normal with scale 1, when the score is standard normal. */
real half_normal_from(real score) {
  return -inv_Phi(0.25 * erfc(score / sqrt2()));
}
