"""Allocation on a user's own gain matrix."""

import difflib
import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hsrcore.algorithms import ALGORITHMS, Algorithm
from hsrcore.allocation import solve
from hsrcore.allocation.problem import Batch, Constraints
from hsrcore.compiler.arrays import Floats, Ints, floats, ints
from hsrcore.model import Radio

_LARGEST = 1e100  # products of two or three inputs must stay finite


@dataclass(frozen=True)
class Allocation:
    owner: Ints  # (RBs,): the receiver of each RB, or −1
    power: Floats  # (RBs,): W
    served: NDArray[np.bool_]  # (receivers,)
    bound: float  # W, below which no allocation serves the same receivers; or NaN


def allocate(
    gain: ArrayLike,
    rate: ArrayLike,
    budget: float,
    algorithm: Algorithm = "optimal",
    bandwidth: float = Radio.rb_khz * 1e3,
    max_rbs: int | None = None,
    certify: bool = False,
    efficiency: float = Radio.efficiency,
    max_bits_per_hz: float = Radio.max_bits_per_hz,
) -> Allocation:
    """Serve the most receivers within a power budget, and those with the least power.

    Each RB goes to one receiver at most. With p watts, RB k carries to receiver r
    bandwidth · min(efficiency · log2(1 + p · gain[r, k]), max_bits_per_hz) bit/s.

    Args:
        gain: (receivers, RBs), the SNR that one watt gives, as a ratio and not in dB.
        rate: bit/s that each receiver needs, or one value for all. A receiver gets all of it or is unserved.
        budget: watts in all.
        algorithm: a built-in name, or a function from a `Problem` to `(owner, power)`.
        bandwidth: Hz of one RB.
        max_rbs: the most RBs for one receiver. The three heuristics use exactly so many, by default an
            equal share.
        certify: whether `optimal` also proves a lower bound. `dual` always does.

    Raises:
        ValueError: for a bad shape or value. A demand that cannot be met is a result, not an error.
    """
    gains, rates = _amounts("gain", gain), _amounts("rate", rate)
    if gains.ndim != 2 or gains.size == 0:
        raise ValueError(
            f"gain must have shape (receivers, RBs), with at least one of each, not {gains.shape}"
        )
    receivers = len(gains)
    if rates.shape not in ((), (receivers,)):
        raise ValueError(f"rate must be one number or have shape ({receivers},), not {rates.shape}")
    if max_rbs is not None and _number("max_rbs", max_rbs, 1, math.inf) % 1 > 0:
        raise ValueError(f"max_rbs must be a whole number or None, not {max_rbs!r}")
    if not callable(algorithm) and algorithm not in list(ALGORITHMS):
        near = difflib.get_close_matches(str(algorithm).lower(), ALGORITHMS, 1, 0.7)
        hint = f"; did you mean {near[0]!r}?" if near else ""
        raise ValueError(f"unknown algorithm {algorithm!r}{hint} ({', '.join(ALGORITHMS)})")

    constraints = Constraints(
        budget=_number("budget", budget, 0, _LARGEST),
        bandwidth=_number("bandwidth", bandwidth, 1 / _LARGEST, _LARGEST),
        efficiency=_number("efficiency", efficiency, 1 / _LARGEST, 1),
        max_bits_per_hz=_number("max_bits_per_hz", max_bits_per_hz, 1 / _LARGEST, math.inf),
        max_rbs=math.inf if max_rbs is None else float(max_rbs),
        bounded=True,
        certify=bool(certify),
    )
    users = np.ones(receivers, np.int64)
    solution = solve(
        Batch(gains, users, floats(rates * users), ints([0]), ints([receivers]), constraints), algorithm
    )
    return Allocation(solution.owner[0], solution.power[0], solution.served > 0, float(solution.bound[0]))


def _amounts(name: str, values: ArrayLike) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    if not np.all((array >= 0) & (array < math.inf)):
        raise ValueError(f"{name} must be finite and at least 0, with no NaN; give ratios, not dB")
    return floats(np.abs(array))  # −0.0 would turn a cost into −∞


def _number(name: str, value: object, low: float, high: float) -> float:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return float(value)
