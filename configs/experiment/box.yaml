# @package _global_
defaults:
  - override /simulator: box
  - override /network: box

name: box
schedule:
  epochs: 28
  steps: 500
  batch: 448
  groups: 2
  batch_decay: 0.0
  learning_rate: 3.0e-3
  patience: 28
  validation: 20
assessment:
  sizes: [300, 2000, 10000, 100000, 1000000]
  count: 4000
