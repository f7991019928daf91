# @package _global_
# The trade between late handovers and needless ones. The default settings are its best point.
defaults:
  - override /study: trip

line:
  sites: 4
handover:
  filter_s: [0, 0.5, 1, 2, 4]
  hysteresis_db: [0, 2, 4, 6, 8]
  time_to_trigger_s: [0, 0.16, 0.64, 1.28]
runs: 40
