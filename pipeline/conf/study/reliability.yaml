# Where the reliability study's defaults differ from those of the keys.
runs: null
rbs_per_relay: 1
