# @package _global_
defaults:
  - override /simulator: gpd
  - override /network: gpd

name: gpd
schedule:
  epochs: 30
  steps: 500
  batch: 640
  groups: 2
  learning_rate: 3.0e-3
  patience: 15
  validation: 60
assessment:
  sizes: [10, 15, 30, 100, 300, 1000, 5000]
  count: 4000
