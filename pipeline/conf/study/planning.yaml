# Where the planning study's defaults differ from those of the keys.
d_0: range(0, 8000, 100)
rbs_per_relay: 1
