# @package _global_
defaults:
  - logistic

name: gaussian
