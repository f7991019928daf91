# @package _global_
# The paper's Fig. 3: users served inside a wagon, against their rate.
defaults:
  - override /study: allocation

L: 10
R_th: range(0.5, 6.1, 0.5)
d_0: 0
algorithm: [proposed, hungarian, iterative]
shedding: wagons # no effect inside the wagons, and quicker
runs: 500
