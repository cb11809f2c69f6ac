"""Covariates to design matrices and penalties."""
