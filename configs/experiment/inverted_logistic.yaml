# @package _global_
defaults:
  - logistic

name: inverted_logistic
