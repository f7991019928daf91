# @package _global_
# The paper's Fig. 8: the power that one relay for the whole train needs, beside four relays.
# `hsr reproduce` replaces the spacing and the positions with those from paper_fig8_spacing.
defaults:
  - override /study: planning

L: 4
R_th: range(0.08, 0.177, 0.016)
link: [relays, single_relay]
rbs_per_relay: [1, 4]
line:
  spacing_m: [4000]
d_0: range(0, 4001, 20)
runs: 1
