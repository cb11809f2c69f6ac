# @package _global_
defaults:
  - logistic

name: husler_reiss
