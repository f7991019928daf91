# @package _global_
# Site spacing, and the outage along a line of three sites.
defaults:
  - override /study: planning

L: [5, 7]
R_th: 0.128
tau: [0.8, 1]
d_0: range(0, 8000, 100)
runs: 1000
