  // Any tree. Branch b has probability weight * prod(theta^taken[b] * (1 - theta)^avoided[b]).
  int<lower=1> n_parameters;  // free branching probabilities
  int<lower=1> n_branches;  // paths from a root to a category
  int<lower=2> n_categories;  // outcomes, of all roots together
  matrix<lower=0>[n_branches, n_parameters] taken;  // power of each probability in each branch
  matrix<lower=0>[n_branches, n_parameters] avoided;  // power of each complement
  matrix<lower=0>[n_categories, n_branches] weight;  // a branch's constant, in its category's row
  vector<lower=0>[n_parameters] prior_taken;  // first shape of each Beta prior
  vector<lower=0>[n_parameters] prior_avoided;  // second shape
