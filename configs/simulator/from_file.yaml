_target_: neural_extremes.training.from_file.simulator
file: ???
response: ???
quantile: ???
widen: 3.0 # so that the data are not counted twice
shuffled: false # the prior of Richards et al. (2024)
regression: # any argument of fit_regression
  threshold_quantile: auto
  bootstrap: 1000
  cyclic: {}
