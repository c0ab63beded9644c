// Members are ordered as unit 1's components, then unit 2's, and so on.

/** Return each component's sum over the units. */
vector by_component(vector values, int units, int components) {
  return to_matrix(values, components, units) * rep_vector(1, units);
}

/** Return each unit's sum over its components. */
vector by_unit(vector values, int units, int components) {
  return to_matrix(values, components, units)' * rep_vector(1, components);
}
