// A log-linear Poisson process with all units pooled.
functions {
#include functions/nhpp_log_linear.stan
#include functions/nhpp_priors.stan
}
#include blocks/nhpp_pooled.stan
