"""Extreme value statistics with neural Bayes estimators and batched likelihoods."""
