# @package _global_
# The paper's Table III: site spacings.
defaults:
  - override /study: spacing

L: [5, 7]
R_th: 0.128
tau: [0.8, 1]
