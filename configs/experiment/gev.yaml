# @package _global_
defaults:
  - override /simulator: gev
  - override /network: gev

name: gev
schedule:
  epochs: 30
  steps: 500
  batch: 384
  groups: 2
  learning_rate: 3.0e-3
  patience: 15
  validation: 60
assessment:
  sizes: [10, 30, 100, 500]
  count: 2000
