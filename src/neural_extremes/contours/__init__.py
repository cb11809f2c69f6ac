"""Environmental contours of a weighted sample of pairs (Towe et al. 2024, section 2.5)."""
