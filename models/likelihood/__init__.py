"""The likelihood of the reported events, which `em`, `mcmc`, `vi` and the Cox models share."""
