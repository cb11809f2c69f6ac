# @package _global_
defaults:
  - override /simulator: tail
  - override /network: tail

name: tail
schedule:
  epochs: 30
  steps: 500
  batch: 320
  groups: 3
  batch_decay: 0.1
  learning_rate: 3.0e-3
  patience: 15
  validation: 60
assessment:
  sizes: [50, 500, 5000, 100000, 10000000]
  count: 4000
