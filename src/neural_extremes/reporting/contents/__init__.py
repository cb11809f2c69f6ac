"""What the report of each kind of fit says and shows."""

from neural_extremes.reporting.contents import conditional, dependence, regression, series  # noqa: F401
