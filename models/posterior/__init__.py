"""Priors on the likelihood's parameters, and two ways to explore the posterior: NUTS and variational inference."""
