# @package _global_
# The first step of the paper's Fig. 8: the spacing that four relays allow at each rate.
defaults:
  - override /study: spacing

L: 4
R_th: range(0.08, 0.177, 0.016)
tau: 1
