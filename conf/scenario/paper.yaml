# @package _global_
# The paper's ideal radio at 2.6 GHz, with Rayleigh fading and 8 dB of shadowing.
# Its values are the defaults of the keys, so it sets none. `hsr list --keys` shows them.
