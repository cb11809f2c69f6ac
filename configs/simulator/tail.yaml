_target_: neural_extremes.simulators.tail.TailSimulator
sizes: [20, 10000000]
gumbel_share: 0.38
limit:
  _target_: neural_extremes.simulators.priors.Mixture
  weights: [0.8, 0.2]
  components:
    - {_target_: neural_extremes.simulators.priors.TruncatedNormal, mean: 0.18, sd: 0.27, low: -1.1, high: 1.3}
    - {_target_: neural_extremes.simulators.priors.Uniform, low: -1.1, high: 1.3}
body: {_target_: neural_extremes.simulators.tail.Term, share: 0.8, mean: -0.45, sd: 0.45}
body_decay: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.9, high: 2.2}
exponential: {_target_: neural_extremes.simulators.tail.Term, share: 0.55, mean: -0.1, sd: 0.18}
decay: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.2, high: 0.9}
power: {_target_: neural_extremes.simulators.tail.Term, share: 0.8, mean: 0.06, sd: 0.21}
power_with_limit: {_target_: neural_extremes.simulators.tail.Term, share: 0.2, mean: 0.0, sd: 0.12}
exponent: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.35, high: 1.5}
bump: {_target_: neural_extremes.simulators.tail.Term, share: 0.25, mean: 0.0, sd: 0.15}
width: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.6, high: 2.5}
rounding:
  _target_: neural_extremes.simulators.gpd.Rounding
  share: 0.3
  step: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.01, high: 1.0}
turns:
  _target_: neural_extremes.simulators.turns.Turns
  heavy_share: 0.06
  light_share: 0.45
  place: {_target_: neural_extremes.simulators.priors.Uniform, low: -4.0, high: 1.0}
  jump: {_target_: neural_extremes.simulators.priors.TruncatedNormal, mean: 0.9, sd: 0.55, low: 0.0, high: 2.5}
  smooth: 0.25
  shape: {_target_: neural_extremes.simulators.priors.TruncatedNormal, mean: 0.03, sd: 0.11, low: -0.3, high: 0.5}
  width: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.1, high: 0.7}
  body_share: 0.2
  body_jump: {_target_: neural_extremes.simulators.priors.TruncatedNormal, mean: -0.8, sd: 0.8, low: -3.0, high: 2.0}
  body_kink: {_target_: neural_extremes.simulators.priors.TruncatedNormal, mean: 0.0, sd: 0.7, low: -2.0, high: 2.0}
  shelf_share: 0.04
  shelf_place: {_target_: neural_extremes.simulators.priors.Uniform, low: -6.0, high: -1.5}
  shelf_length: {_target_: neural_extremes.simulators.priors.LogUniform, low: 1.2, high: 6.0}
  shelf_depth: {_target_: neural_extremes.simulators.priors.Uniform, low: 0.7, high: 2.6}
