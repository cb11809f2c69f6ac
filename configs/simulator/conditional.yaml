_target_: neural_extremes.simulators.conditional.ConditionalSimulator
sizes: [20, 5000]
dependent_share: 0.25
alpha:
  _target_: neural_extremes.simulators.priors.Mixture
  weights: [0.55, 0.45]
  components:
    - {_target_: neural_extremes.simulators.priors.Uniform, low: 0, high: 1}
    - {_target_: neural_extremes.simulators.priors.Uniform, low: -1, high: 1}
beta: {_target_: neural_extremes.simulators.priors.TruncatedNormal, mean: 0.2, sd: 0.3, low: -1.0, high: 0.95}
spread:
  _target_: neural_extremes.simulators.priors.Mixture
  weights: [0.7, 0.3]
  components:
    - {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.6, high: 2.4}
    - {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.08, high: 3}
threshold:
  _target_: neural_extremes.simulators.priors.Mixture
  weights: [0.6, 0.4]
  components:
    - {_target_: neural_extremes.simulators.priors.Uniform, low: 0.1, high: 3.3}
    - {_target_: neural_extremes.simulators.priors.Uniform, low: 0.1, high: 5.3}
residuals:
  _target_: neural_extremes.simulators.conditional.Residuals
  skew: {_target_: neural_extremes.simulators.priors.TruncatedNormal, mean: 0, sd: 0.35, low: -1, high: 1}
  tail: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.6, high: 1.7}
  two_modes: 0.15
