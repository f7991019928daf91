# @package _global_
# Users served and power spent along one cell, for the paper's three heuristics.
defaults:
  - override /study: allocation

L: 10
R_th: [0.4, 0.6]
d_0: range(0, 3001, 100)
algorithm: [proposed, hungarian, iterative]
runs: 1000
