  int<lower=0, upper=1> has_trend;               // 0 holds every rate constant
  vector[4] trend_prior;                         // of the fleet's trend; see log_scale_prior
  real<lower=0> rate_spread_scale;               // half-normal scale of the spread in log rate
  real<lower=0> trend_spread_scale;              // half-normal scale of the spread in trend
  vector<lower=0>[members] trend_information;    // rough curvature of each trend's likelihood
  vector[members] trend_score;                   // its rough slope at trend zero
