# @package _global_
# The cheapest masts that cover a real line.
study: siting
runs: null
