defaults:
  - shape: mixture
  - _self_

_target_: neural_extremes.simulators.gpd.GPDSimulator
sizes: [10, 5000]
scale: {_target_: neural_extremes.simulators.priors.LogUniform, low: 1.0e-3, high: 1.0e+3}
rounding:
  _target_: neural_extremes.simulators.gpd.Rounding
  share: 0.3
  step: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.01, high: 0.6}
