_target_: neural_extremes.simulators.box.BoxSimulator
sizes: [100, 2000000]

# The joint law
ordinary:
  _target_: neural_extremes.simulators.box.Regime
  first:
    _target_: neural_extremes.simulators.box.Dependence
    dependent_share: 0.15
    chi: {_target_: neural_extremes.simulators.priors.Uniform, low: 0.02, high: 0.999}
    strength:
      _target_: neural_extremes.simulators.priors.Mixture
      weights: [0.3, 0.7]
      components:
        - {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.001, high: 0.1}
        - {_target_: neural_extremes.simulators.priors.Uniform, low: 0.0, high: 0.95}
    offset: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.03, high: 4.0}
  second:
    _target_: neural_extremes.simulators.box.Dependence
    dependent_share: 0.25
    chi: ${..first.chi}
    strength: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.001, high: 0.95}
    offset: ${..first.offset}
  fading_share: 0.3
  fade: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.5, high: 15.0}
  uneven_share: 0.15
  repulsion_share: 0.6
  repulsion: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.05, high: 6.0}
storms:
  _target_: neural_extremes.simulators.box.Regime
  first:
    _target_: neural_extremes.simulators.box.Dependence
    dependent_share: 0.8
    chi: {_target_: neural_extremes.simulators.priors.Uniform, low: 0.3, high: 0.999}
    strength: {_target_: neural_extremes.simulators.priors.Uniform, low: 0.5, high: 0.99}
    offset: ${...ordinary.first.offset}
  second: ${..ordinary.second}
  fading_share: 0.1
  fade: ${..ordinary.fade}
  uneven_share: 0.05
  repulsion_share: 0.5
  repulsion: ${..ordinary.repulsion}
storm_share: 0.6
storm_weight:
  _target_: neural_extremes.simulators.priors.Mixture
  weights: [0.65, 0.35]
  components:
    - {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.01, high: 0.999}
    - {_target_: neural_extremes.simulators.priors.Uniform, low: 0.01, high: 0.999}
drift_share: 0.3
drift: {_target_: neural_extremes.simulators.priors.Uniform, low: -5.0, high: 7.0}
spread_share: 0.5
spread: {_target_: neural_extremes.simulators.priors.Uniform, low: 0.0, high: 0.6}
fading:
  _target_: neural_extremes.simulators.box.Fading
  share: 0.15
  share_with_atoms: 0.5
  onset: {_target_: neural_extremes.simulators.priors.Uniform, low: 2.0, high: 9.5}
  onset_with_atoms: {_target_: neural_extremes.simulators.priors.Uniform, low: 1.0, high: 5.0}
  width: {_target_: neural_extremes.simulators.priors.Uniform, low: 0.4, high: 1.3}
  depth: {_target_: neural_extremes.simulators.priors.Uniform, low: 0.55, high: 1.0}
opposed_share: 0.16
opposed_share_if_common: 0.45
roughness: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.003, high: 0.2}

# The question
unequal_share: 0.55
atom_share: 0.3
two_sided_share: 0.12
