// A log-linear Poisson process for each unit of a fleet, partly pooled.
functions {
#include functions/nhpp_log_linear.stan
#include functions/nhpp_priors.stan
#include functions/nhpp_shrinkage.stan
}
#include blocks/nhpp_fleet.stan
