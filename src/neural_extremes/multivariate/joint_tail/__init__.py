"""The probability that many variables are extreme at once."""
