# @package _global_
# The paper's Fig. 4: users served and site power along the cell.
defaults:
  - override /study: allocation

L: 10
R_th: 0.4
d_0: range(0, 3001, 100)
algorithm: [proposed, hungarian, iterative]
shedding: [users, wagons]
runs: 2000
