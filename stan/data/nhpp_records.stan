  // Maintenance records, reduced so that their size does not grow with the number of events.
  // A member is whatever has a rate and trend of its own: a unit, a component of a unit, or the
  // whole fleet when it is pooled. Ages are in multiples of a reference age.
  int<lower=0, upper=1> log_linear;              // 0 for the power law
  int<lower=1> members;                          // number of members
  vector<lower=0>[members] events;               // all events of each member
  vector<lower=0>[members] timed_events;         // those whose exact age is known
  vector[members] age_statistic;                 // their sum of log ages, or of ages if log-linear
  int<lower=1> windows;                          // distinct observation windows, by member
  array[windows] int window_member;              // whose window each is
  array[members + 1] int first_window;           // where each member's windows begin
  vector<lower=0>[windows] window_start;         // age at which observation starts
  vector<lower=0>[windows] window_end;           // age at which it stops
  vector<lower=0>[windows] window_repeats;       // how many pooled units share the window
  int<lower=0> intervals;                        // distinct intervals with only a count of events
  array[intervals] int interval_member;          // whose interval each is
  vector<lower=0>[intervals] interval_start;     // age at which it starts
  vector<lower=0>[intervals] interval_end;       // age at which it stops
  vector<lower=0>[intervals] interval_events;    // events inside it
  real trend_guess;                              // rough pooled trend, to centre the coordinates
  real<lower=0> trend_guess_sd;                  // its rough uncertainty
