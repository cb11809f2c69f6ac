# @package _global_
defaults:
  - logistic

name: asymmetric_logistic
network:
  inner: [24, 24]
  outer: [128, 128]
assessment: # the likelihood of three parameters is slow
  sizes: [100, 1000]
  count: 300
