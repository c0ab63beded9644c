  // A tree that asks each parameter at one fork, and its prior as powers of sets of branches.
  int<lower=2> n_categories;  // outcomes
  int<lower=n_categories + 1> n_branches;  // paths from the root to a category
  int<lower=1> n_sets;  // sets of branches that appear in the prior
  array[n_branches] int<lower=1, upper=n_categories> category;  // where each branch ends
  matrix[n_categories, n_branches] ends_in;  // the same, as ones and zeros
  matrix[n_sets, n_branches] in_set;  // 1 if the branch is in the set
  vector[n_sets] set_power;  // power of each set's probability in the prior
  // These only choose the sampler's coordinates. They leave the posterior unchanged.
  matrix[n_branches, n_branches - n_categories] contrast;  // contrasts within each category
  vector[n_categories - 1] guess;  // rough value of each step's log odds
  vector<lower=0>[n_categories - 1] width;  // rough standard error of each guess
