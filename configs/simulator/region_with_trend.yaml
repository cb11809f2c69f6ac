defaults:
  - region
  - _self_

trends:
  _target_: neural_extremes.simulators.trends.Trends
  steady: 0.25
  strength:
    _target_: neural_extremes.simulators.priors.Mixture
    weights: [0.8, 0.2]
    components:
      - {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.06, high: 0.7}
      - {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.7, high: 8}
  spread: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.015, high: 0.3}
  relative_spread: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.04, high: 0.6}
  scale_form: 0.45
