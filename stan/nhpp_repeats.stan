// Whether a stop that comes soon after another is the same fault again. A stop is led by the same
// component as the one before with the chance
//
//   alike + (1 - alike) share                                  after a long gap
//   repeat_chance + (1 - repeat_chance) times the chance above   after a short one
//
// `share` is that component's across the fleet. `alike` is there for all else that makes a unit's
// stops like each other, such as a component that is always worse on that unit.
data {
  int<lower=1> sets;                             // sets of stops that have the same share and gap
  vector<lower=0, upper=1>[sets] share;
  vector<lower=0, upper=1>[sets] soon;           // 1 after a short gap, and otherwise 0
  vector<lower=0>[sets] same;                    // stops on the component of the stop before
  vector<lower=0>[sets] other;                   // stops on another
  vector<lower=0>[2] chance_prior;               // of the beta prior on both chances
}
parameters {
  real<lower=0, upper=1> repeat_chance;
  real<lower=0, upper=1> alike;
}
model {
  vector[sets] differs = (1 - alike) * (1 - repeat_chance * soon) .* (1 - share);
  repeat_chance ~ beta(chance_prior[1], chance_prior[2]);
  alike ~ beta(chance_prior[1], chance_prior[2]);

  target += dot_product(same, log1m(differs)) + dot_product(other, log(differs));
}
