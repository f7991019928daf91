# @package _global_
# The paper's Fig. 7: site spacing against the number of relays, with and without cooperation.
defaults:
  - override /study: spacing

L: range(1, 11)
R_th: [0.112, 0.128, 0.144]
tau: 1
link: [relays, cooperative]
