_target_: neural_extremes.simulators.priors.Uniform
low: -0.7
high: 1.2
