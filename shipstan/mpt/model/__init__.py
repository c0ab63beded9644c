"""From checked data to draws: Stan data, priors and sampling."""
