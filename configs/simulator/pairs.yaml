_target_: neural_extremes.simulators.pairs.PairSimulator
family: ${name}
sizes: [100, 10000]
priors: {} # by parameter; the others are uniform over their range
censor_quantile: # cut off at 0 and 0.95
  _target_: neural_extremes.simulators.priors.Mixture
  weights: [0.5, 0.5]
  components:
    - {_target_: neural_extremes.simulators.priors.Uniform, low: -0.15, high: 0.8}
    - {_target_: neural_extremes.simulators.priors.Uniform, low: 0.75, high: 0.97}
