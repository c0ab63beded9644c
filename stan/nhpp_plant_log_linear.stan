// A log-linear Poisson process for each component of each unit, partly pooled both ways.
functions {
#include functions/nhpp_log_linear.stan
#include functions/nhpp_priors.stan
#include functions/nhpp_shrinkage.stan
#include functions/nhpp_margins.stan
}
#include blocks/nhpp_plant.stan
