# @package _global_
# The paper's Fig. 9: outage along a line of three sites, with and without overlap.
defaults:
  - override /study: planning

L: [5, 7]
R_th: 0.128
tau: [0.8, 1]
d_0: range(0, 8000, 100)
shedding: [users, wagons]
runs: 10000
