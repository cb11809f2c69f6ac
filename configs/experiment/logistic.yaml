# @package _global_
defaults:
  - override /simulator: pairs
  - override /network: copula

name: logistic
schedule:
  epochs: 20
  steps: 400
  batch: 160
  groups: 2
  batch_decay: 0.7
  learning_rate: 4.0e-3
  patience: 15
  validation: 60
assessment:
  sizes: [100, 1000, 10000]
  count: 500
