# @package _global_
# The paper's Fig. 5, with relays: users served against their rate, near the site and far from it.
defaults:
  - override /study: allocation

L: 10
R_th: range(0.1, 1.21, 0.1)
d_0: [100, 2000]
algorithm: [proposed, hungarian, iterative]
shedding: [users, wagons]
runs: 2000
