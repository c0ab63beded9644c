// The MTBFs that no log updates. Each is lognormal, with the stated value as its median.
data {
  int<lower=1> machines;
  vector<lower=0>[machines] median_mtbf;
  vector<lower=0>[machines] log_sd;  // zero if the MTBF is exact
}
parameters {
  vector[machines] mtbf_score;
}
transformed parameters {
  vector[machines] stated_mtbf = median_mtbf .* exp(log_sd .* mtbf_score);
}
model {
  mtbf_score ~ std_normal();
}
