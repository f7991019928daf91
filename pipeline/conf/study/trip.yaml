# Where the trip study's defaults differ from those of the keys.
runs: 100
rbs_per_relay: 1
