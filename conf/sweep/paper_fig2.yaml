# @package _global_
# The paper's Fig. 2: the power required along a line whose sites are too far apart.
# The paper gives the spacing and the train. The rate is that of its Fig. 9.
defaults:
  - override /study: planning

L: 10
R_th: 0.128
line:
  spacing_m: 3800
d_0: range(0, 7501, 10)
runs: 1
