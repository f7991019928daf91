# @package _global_
# What `optimal` saves over the paper's algorithm along one cell.
defaults:
  - override /study: allocation

L: 10
R_th: 0.4
d_0: range(0, 3001, 100)
algorithm: [proposed, optimal]
runs: 500
