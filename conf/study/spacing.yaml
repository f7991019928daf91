# @package _global_
# The paper's site spacing, from path loss alone.
study: spacing
rbs_per_relay: 1
