"""Risk and coverage of an estimator, beside its baselines."""
