"""Joint extremes: copula fits, dependence measures and the conditional model."""
