"""Margins and dependence that are constant within covariate bins (Towe et al. 2024)."""
