"""A threshold and a GPD that are additive in covariates."""
