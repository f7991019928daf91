"""Small-scale fading: the power gain on each RB, with mean 1."""

import math

from hsrcore.channel.streams import U64, cosine, exponential, splitmix64
from hsrcore.compiler.arrays import Floats
from hsrcore.compiler.jit import jitable
from hsrcore.model import Access, Channel
from hsrcore.units import from_db


def scattered_share(channel: Channel | Access) -> float:
    """The share of the power that fades, 1 / (K + 1)."""
    return {"rayleigh": 1.0, "ricean": 1 / (from_db(channel.ricean_k_db) + 1), "none": 0.0}[channel.fading]


@jitable
def fade(key: U64, mean: float, scattered: float, gain: Floats) -> None:
    """Fill `gain` with mean · |steady ray + complex Gaussian|², independently on each RB."""
    if scattered == 1.0:
        for rb in range(len(gain)):
            gain[rb] = mean * exponential(splitmix64(key, rb))
        return
    steady = 1.0 - scattered
    for rb in range(len(gain)):
        bits = splitmix64(key, rb)
        diffuse = scattered * exponential(bits)
        gain[rb] = mean * abs(steady + diffuse + 2.0 * math.sqrt(steady * diffuse) * cosine(bits))
