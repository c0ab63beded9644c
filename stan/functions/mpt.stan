// Multinomial process trees. Counts are real numbers, so that a survey can be given any weight.

/**
 * Category probabilities of a tree, for several groups at once.
 *
 * @param theta_logit (parameter, group): log odds of each branching probability
 * @param taken (branch, parameter): power of each probability in each branch
 * @param avoided (branch, parameter): power of each complement in each branch
 * @param weight (category, branch): the branch's constant if it ends in the category, else 0
 * @return (category, group)
 */
matrix category_probabilities(matrix theta_logit, data matrix taken, data matrix avoided,
                              data matrix weight) {
  return weight * exp(taken * log_inv_logit(theta_logit) + avoided * log1m_inv_logit(theta_logit));
}

/** Multinomial log likelihood, but for a constant. */
real trials_log_likelihood(data vector count, vector log_probability) {
  return dot_product(count, log_probability);
}

/** Beta(first, second) priors, as a density of log odds, but for a constant. */
real beta_log_prior(vector theta_logit, data vector first, data vector second) {
  return dot_product(first, log_inv_logit(theta_logit))
         + dot_product(second, log1m_inv_logit(theta_logit));
}

/**
 * Log probabilities of categories that are asked about in turn: the first or not, if not then
 * the second or not, and so on.
 *
 * @param step_logit log odds of each category but the last, given none of those before it
 */
vector log_categories_in_turn(vector step_logit) {
  return append_row(log_inv_logit(step_logit), 0)
         + append_row(0, cumulative_sum(log1m_inv_logit(step_logit)));
}

/**
 * Each branch's share of its own category.
 *
 * @param score an unnormalised log share for each branch
 * @param ends_in (category, branch): 1 if the branch ends in the category, else 0
 * @param category the category of each branch
 */
vector branch_shares(vector score, data matrix ends_in, array[] int category) {
  vector[rows(score)] size_of = exp(score);
  return size_of ./ (ends_in * size_of)[category];
}

/**
 * Log prior of a tree that asks each parameter at one fork only, as a density of log odds.
 *
 * Each parameter is a ratio of the probabilities of two sets of branches, so a product of
 * Beta priors is a product of powers of their probabilities. Between the log odds of any two ways
 * of forking the same branches the Jacobian is 1, so none is added.
 *
 * @param branch probability of each branch
 * @param in_set (set, branch): 1 if the branch is in the set, else 0
 * @param set_power the power of each set's probability in the prior
 */
real branch_set_log_prior(vector branch, data matrix in_set, data vector set_power) {
  return dot_product(set_power, log(in_set * branch));
}

/**
 * First shape of the Beta law of a probability across ships. The second is this function at
 * minus the log odds. The reciprocals of the two add up to spread^2, so the spread is about the
 * standard deviation of ships' log odds however rare the event is.
 *
 * @param mean_logit log odds of the fleet's mean probability
 * @param spread how much ships differ
 */
vector fleet_shape(vector mean_logit, vector spread) {
  return (1 + exp(mean_logit)) ./ square(spread);
}

/** The Beta laws of ships around the fleet, as a density of log odds shaped (parameter, ship). */
real ships_log_prior(matrix ship_logit, vector mean_logit, vector spread) {
  vector[rows(spread)] first = fleet_shape(mean_logit, spread);
  vector[rows(spread)] second = fleet_shape(-mean_logit, spread);
  return sum(first' * log_inv_logit(ship_logit) + second' * log1m_inv_logit(ship_logit))
         - cols(ship_logit) * sum(lbeta(first, second));
}

/** Beta-binomial log likelihood of counts shaped (step, ship), with those laws integrated out. */
real ships_log_likelihood(data matrix hits, data matrix misses, vector mean_logit, vector spread) {
  // Odds of 1e-10 are added. No record could show them, and below them the gradient is noise.
  vector[rows(spread)] held = log1p_exp(mean_logit + 23) - 23;
  vector[rows(spread)] first = fleet_shape(held, spread);
  vector[rows(spread)] second = fleet_shape(-held, spread);
  return sum(lbeta(rep_matrix(first, cols(hits)) + hits, rep_matrix(second, cols(hits)) + misses))
         - cols(hits) * sum(lbeta(first, second));
}
