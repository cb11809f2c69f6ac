defaults:
  - region
  - _self_

trends:
  _target_: neural_extremes.simulators.trends.Trends
  steady: 0.0
  # Far wider than what a record of 20 years can tell, so that no trend is drawn towards zero.
  strength:
    _target_: neural_extremes.simulators.priors.Mixture
    weights: [0.85, 0.15]
    components:
      - {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.7, high: 1.2}
      - {_target_: neural_extremes.simulators.priors.LogUniform, low: 1.2, high: 8}
  spread: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.015, high: 0.3}
  relative_spread: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.04, high: 0.6}
  scale_form: 0.45
  with_own_trend: 0.25
  own_strength: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.3, high: 1.5}
