# @package _global_
defaults:
  - override /simulator: conditional
  - override /network: conditional

name: conditional
schedule:
  epochs: 30
  steps: 500
  batch: 400
  groups: 2
  batch_decay: 0.6
  learning_rate: 3.0e-3
  patience: 15
  validation: 60
assessment:
  sizes: [20, 50, 150, 500, 5000]
  count: 2000
