"""The probability of a box from a network, with no family and no threshold."""
