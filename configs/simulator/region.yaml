# Sites that are more or less alike, and share some of their storms. RegionSimulator explains each key.
_target_: neural_extremes.simulators.regions.RegionSimulator
sizes: [1, 256]
shape:
  _target_: neural_extremes.simulators.priors.Mixture
  weights: [0.75, 0.25]
  components:
    - {_target_: neural_extremes.simulators.priors.TruncatedNormal, mean: 0.04, sd: 0.16, low: -0.55, high: 0.8}
    - {_target_: neural_extremes.simulators.priors.Uniform, low: -0.55, high: 0.8}
shape_spread: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.02, high: 0.2}
dispersion_spread: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.025, high: 0.45}
size_spread: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.04, high: 2.2}
size_power:
  _target_: neural_extremes.simulators.priors.Mixture
  weights: [0.35, 0.25, 0.2, 0.2]
  components:
    - {_target_: neural_extremes.simulators.priors.Uniform, low: 0.97, high: 1.03}
    - {_target_: neural_extremes.simulators.priors.Uniform, low: 0.6, high: 1.1}
    - {_target_: neural_extremes.simulators.priors.Uniform, low: -0.03, high: 0.03}
    - {_target_: neural_extremes.simulators.priors.Uniform, low: -0.6, high: 1.2}
location_over_scale:
  _target_: neural_extremes.simulators.priors.Mixture
  weights: [0.55, 0.45]
  components:
    - {_target_: neural_extremes.simulators.priors.LogUniform, low: 1.5, high: 6}
    - {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.3, high: 200}
rounding:
  _target_: neural_extremes.simulators.gpd.Rounding
  share: 0.3
  step: {_target_: neural_extremes.simulators.priors.LogUniform, low: 0.03, high: 0.9}
with_strays: 0.3
independent: 0.2
not_gev: 0.4
with_dry_years: 0.1
ragged: 0.6
