# @package _global_
# A whole trip along the line, with handover.
study: trip
runs: 100
rbs_per_relay: 1
