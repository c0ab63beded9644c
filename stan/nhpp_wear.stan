// Which parts wear. A part that was last renewed a time a ago has its rate multiplied by
//
//   floor + (1 - floor) a^(shape - 1) / (the mean of a^(shape - 1) over the records),
//
// a Weibull hazard above a floor of random failures (Lawless and Thiagarajah 1996). A replacement
// renews a part. A rule says whether a repair or a service does, and how much an overhaul restores.
//
// The likelihood is of the part's age at each event, given the number of events in each stratum:
// one unit or one stretch of the records. So no level or trend needs a parameter. Each part's rule,
// shape and floor lie on a grid, and are summed over and drawn afterwards.
data {
  int<lower=1> parts;                            // parts that may wear
  int<lower=0> steady_parts;                     // others, whose records show no sign of it
  int<lower=2> rules;
  vector<lower=0, upper=1>[rules] repair_renews; // under each rule
  vector<lower=0>[rules] rule_prior;             // its chance, given whether a repair renews
  vector<lower=0>[2] renewal_prior;              // of the beta prior on the chance that it does
  matrix<lower=0, upper=1>[parts, rules] possible;  // 0 for a rule that the part is not given
  int<lower=1> curves;
  row_vector<lower=1>[curves] shape;             // of each curve of wear
  row_vector<lower=0, upper=1>[curves] floor_share;
  row_vector<lower=0>[curves] curve_prior;
  int<lower=1> classes;                          // classes of the part's age
  vector<lower=0>[classes] class_age;            // the middle of each, with the oldest near 1
  // A case is one part under one rule, and the cases are in order of part.
  matrix<lower=0>[parts * rules, classes] events;
  int<lower=1> strata;
  array[parts * rules + 1] int first_stratum;    // where each case's strata begin
  vector<lower=0>[strata] stratum_events;
  matrix<lower=0>[strata, classes] exposure;     // the time spent in each class
}
transformed data {
  matrix[classes, curves] power = exp(log(class_age) * (shape - 1));
  matrix[classes, curves] floors = rep_matrix(floor_share, classes);
  array[parts * rules] vector[curves] curve_chance;  // given that the part wears under the rule
  matrix[parts, rules] evidence;                 // the likelihood, relative to the part's largest
  vector[parts] steady_evidence;                 // and that of no wear
  for (part in 1 : parts) {
    row_vector[rules] log_ratio;
    for (rule in 1 : rules) {
      int case_number = (part - 1) * rules + rule;
      int first = first_stratum[case_number];
      int count = first_stratum[case_number + 1] - first;
      matrix[count, classes] time = block(exposure, first, 1, count, classes);
      row_vector[classes] all_time = rep_row_vector(1, count) * time;
      row_vector[curves] mean_power = all_time * power / sum(all_time);
      matrix[classes, curves] factor = floors + (1 - floors) .* power
                                       ./ rep_matrix(mean_power, classes);
      matrix[count, curves] mean_factor = time * factor ./ (time * rep_matrix(1, classes, curves));
      row_vector[curves] each = log(curve_prior) + events[case_number] * log(factor)
                                - segment(stratum_events, first, count)' * log(mean_factor);
      curve_chance[case_number] = softmax(each');
      log_ratio[rule] = possible[part, rule] > 0 ? log_sum_exp(each) : -700;
    }
    real largest = fmax(max(log_ratio), 0);
    evidence[part] = exp(log_ratio - largest) .* rule_prior';
    steady_evidence[part] = exp(-largest);
  }
}
parameters {
  real<lower=0, upper=1> wear_chance;            // that a part wears
  real<lower=0, upper=1> renewal_chance;         // that a repair renews a part that wears
}
transformed parameters {
  vector[rules] rule_chance = wear_chance * (renewal_chance * repair_renews
                                             + (1 - renewal_chance) * (1 - repair_renews));
}
model {
  wear_chance ~ beta(1, 3);
  renewal_chance ~ beta(renewal_prior[1], renewal_prior[2]);

  target += sum(log((1 - wear_chance) * steady_evidence + evidence * rule_chance));
  target += steady_parts * log1m(wear_chance);
}
generated quantities {
  vector[parts] part_rule;                       // one more than `rules` if the part does not wear
  vector[parts] part_curve;
  for (part in 1 : parts) {
    vector[rules + 1] chances = append_row(evidence[part]' .* rule_chance,
                                           (1 - wear_chance) * steady_evidence[part]);
    int rule = categorical_rng(chances / sum(chances));
    part_rule[part] = rule;
    part_curve[part] = categorical_rng(curve_chance[(part - 1) * rules + min(rule, rules)]);
  }
}
