defaults:
  - shape: mixture
  - _self_

_target_: neural_extremes.simulators.gev.GEVSimulator
sizes: [10, 500]
scale: {_target_: neural_extremes.simulators.priors.LogUniform, low: 1.0e-3, high: 1.0e+3}
location: {_target_: neural_extremes.simulators.priors.Uniform, low: -100, high: 100}
rounding:
  _target_: neural_extremes.simulators.gpd.Rounding
  share: 0.3
  step: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.01, high: 0.6}
