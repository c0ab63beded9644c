// A power-law Poisson process for each component of each unit, partly pooled both ways.
functions {
#include functions/nhpp_power_law.stan
#include functions/nhpp_priors.stan
#include functions/nhpp_shrinkage.stan
#include functions/nhpp_margins.stan
}
#include blocks/nhpp_plant.stan
