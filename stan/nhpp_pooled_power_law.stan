// A power-law Poisson process with all units pooled.
functions {
#include functions/nhpp_power_law.stan
#include functions/nhpp_priors.stan
}
#include blocks/nhpp_pooled.stan
