# Where the spacing study's defaults differ from those of the keys.
rbs_per_relay: 1
