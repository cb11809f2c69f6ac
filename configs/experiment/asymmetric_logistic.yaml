# @package _global_
defaults:
  - logistic

name: asymmetric_logistic
network:
  inner: [24, 24]
  outer: [128, 128]
