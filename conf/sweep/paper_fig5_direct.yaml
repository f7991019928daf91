# @package _global_
# The paper's Fig. 5, without relays: the site serves the users through the wagon's wall.
defaults:
  - override /study: allocation

link: direct
L: 10
R_th: range(0.1, 1.21, 0.1)
d_0: [100, 2000]
algorithm: [proposed, hungarian, iterative]
runs: 200
