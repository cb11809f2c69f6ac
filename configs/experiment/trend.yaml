# @package _global_
defaults:
  - override /simulator: region_with_trend
  - override /network: trend
  - override /loss: density

name: trend
loss:
  components: 4
schedule:
  epochs: 32
  steps: 500
  batch: 320
  groups: 4
  batch_decay: 0.9
  learning_rate: 3.0e-3
  patience: 32
  validation: 40
assessment:
  sizes: [1, 5, 30]
  count: 500
