# @package _global_
# One quantile of your own file: simulator.file=data.csv simulator.response=Y simulator.quantile=0.9999
defaults:
  - override /simulator: from_file
  - override /loss: conservative

name: from_file
network:
  inner: [64, 64]
  outer: [64]
  pool_maximum: false
  size_input: false
schedule:
  epochs: 20
  steps: 200
  batch: 256
  groups: 1
