# @package _global_
# The widest spacing that meets a target for the outage.
study: reliability
runs: null
rbs_per_relay: 1
