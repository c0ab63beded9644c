// A power law in virtual age. A gap is a stretch of one unit's life with no repair inside.

/** Return the expected events at level zero between two virtual ages, given as logarithms. */
vector gap_events(vector shape, vector log_from, vector log_to) {
  return exp(shape .* log_to) - exp(shape .* log_from);
}

/** Return the log rates at the events that close the gaps, less the events expected in them. */
real repair_process(vector level, vector trend, vector events, array[] int gap_member,
                    vector gap_count, vector shape, vector log_to, vector spans) {
  return dot_product(events, level + trend) + dot_product(gap_count, (shape - 1) .* log_to)
         - dot_product(exp(level[gap_member]), spans);
}
