"""The generalised extreme value distribution, for annual maxima."""
