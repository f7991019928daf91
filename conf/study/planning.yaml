# @package _global_
# Outage along a line of sites, with shadowing and fading.
study: planning
d_0: range(0, 8000, 100)
rbs_per_relay: 1
