  // Stops, reduced so that their size does not grow with their number. A member is a unit, or the
  // whole fleet when it is pooled. Ages are in multiples of a reference age.
  int<lower=1> members;                          // number of members
  vector<lower=0>[members] events;               // all stops of each member
  vector<lower=0>[members] timed_events;         // those whose exact age is known
  vector[members] age_statistic;                 // their sum of log ages, before any overhaul
  int<lower=0> intervals;                        // distinct intervals with only a count of stops
  array[intervals] int interval_member;          // whose interval each is
  array[intervals] int interval_cycle;           // its cycle
  vector<lower=0>[intervals] interval_start;     // age at which it starts
  vector<lower=0>[intervals] interval_end;       // age at which it stops
  vector<lower=0>[intervals] interval_events;    // stops inside it
  int<lower=1> windows;                          // distinct observation windows, by member
  vector<lower=0>[windows] window_start;         // age at which observation starts
  vector<lower=0>[windows] window_end;           // age at which it stops
  vector<lower=0>[windows] window_repeats;       // how many pooled units share the window

  // Each overhaul of a unit starts a new cycle. Cycle 1 is the time before any.
  int<lower=0> overhauls;                        // number of overhauls
  int<lower=0> lags;                             // the most that one unit had
  vector<lower=0>[overhauls] overhaul_age;       // age at each
  matrix<lower=0>[overhauls, lags] overhaul_gaps;  // see age_shed
  int<lower=0> later;                            // sets of stops at like ages after an overhaul
  array[later] int later_member;                 // whose stops each set has
  array[later] int later_cycle;                  // their cycle
  vector<lower=0>[later] later_age;              // their mean age
  vector<lower=0>[later] later_events;           // their number

  // The fleet's walk has one value in each band of age: walk_basis times independent steps.
  int<lower=1> steps;                            // number of steps
  int<lower=1> bands;                            // bands, and runs of them that one count covers
  matrix[bands, steps] walk_basis;
  vector<lower=0>[bands] band_events;            // stops in each band
  // The repair effect has one value in each state: a range of time since the last stop.
  int<lower=1> repair_steps;                     // number of its independent terms
  int<lower=1> states;                           // number of states
  matrix[states, repair_steps] repair_basis;
  vector<lower=0>[states] state_events;          // stops that came in each state
  // A piece is the part of a window that lies in one band and cycle, in order of member and age.
  int<lower=1> pieces;                           // number of pieces
  array[pieces] int piece_member;                // whose piece each is
  array[pieces] int piece_band;                  // its band
  array[pieces] int piece_cycle;                 // its cycle
  vector<lower=0>[pieces] piece_start;           // age at which it starts
  vector<lower=0>[pieces] piece_end;             // age at which it stops
  matrix<lower=0>[pieces, states] piece_states;  // its share in each state, times `known`
  // A unit's own drift has one value in each period. A cell is one member in one period.
  int<lower=1> periods;                          // number of periods; 1 turns this drift off
  vector<lower=0>[periods * members] cell_events;  // stops in each cell, period by period
  array[periods * members] int cell_first;       // the cell's first piece
  array[periods * members] int cell_next;        // the piece after its last

  vector[4] trend_prior;                         // of the fleet's log shape; see log_scale_prior
  vector<lower=0>[2] steady_prior;               // see log_trend_prior
  vector<lower=0>[3] departure_scales;           // of the walk, a unit's drift, the repair effect

  // Rough quadratic likelihoods. They set the sampler's coordinates, and not the model.
  real trend_guess;                              // pooled log shape
  real<lower=0> trend_guess_sd;                  // its uncertainty
  vector[steps] trend_shear;                     // how much of it each step of the walk mimics
  vector<lower=0>[steps] walk_information;       // curvature in each step
  vector[steps] walk_score;                      // slope at zero
  vector<lower=0>[repair_steps] repair_information;  // the same for the repair effect
  vector[repair_steps] repair_score;
  real<lower=0> cell_size;                       // stops in the cell of a typical stop
