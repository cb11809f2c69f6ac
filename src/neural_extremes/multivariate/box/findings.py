"""What is doubtful about the network's answer for a box."""

from neural_extremes.core.status import Finding, Severity

UNTRAINED = Finding(
    "outside_prior",
    Severity.DOUBT,
    "The network is trained for 100 to 2,000,000 complete rows of up to 16 variables, and for "
    "marginal probabilities down to 1e-13. This answer lies outside that, so its interval is "
    "untested. Ask about fewer variables or lower levels, or use a longer record.",
)
COARSE = Finding(
    "ties",
    Severity.DOUBT,
    "Many values are tied below a limit, as a capped or coarse instrument leaves them. That hides "
    "their dependence, so the probability is likely too low. Use finer records.",
)
