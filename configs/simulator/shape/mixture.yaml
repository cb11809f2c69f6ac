# The shape's prior in the shipped GPD and GEV estimators.
_target_: neural_extremes.simulators.priors.Mixture
weights: [0.7, 0.3]
components:
  - {_target_: neural_extremes.simulators.priors.TruncatedNormal, mean: 0.0, sd: 0.25, low: -0.7, high: 1.2}
  - {_target_: neural_extremes.simulators.priors.Uniform, low: -0.7, high: 1.2}
