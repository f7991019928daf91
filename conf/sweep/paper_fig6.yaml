# @package _global_
# The paper's Fig. 6: its algorithm beside the dual decomposition, and here beside `optimal` too.
# `proposed` always gives each relay 5 RBs. The others are tried with that limit and without it.
defaults:
  - override /study: allocation

L: 10
R_th: [0.4, 0.5, 0.6, 0.7]
d_0: range(0, 3001, 250)
algorithm: [proposed, dual, optimal]
rbs_per_relay: [5, all]
runs: 200
