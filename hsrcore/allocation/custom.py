"""A user's own algorithm: a plain function, whose answers are checked and not trusted."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsrcore.allocation.batch import FREE, Batch, Solution, blank_solution, users_carried
from hsrcore.arrays import Floats, Ints, floats, ints

# An answer worked out in floating point may miss a demand, or pass the budget, by this share.
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Problem:
    """One transmitter's task, as a user's algorithm receives it.

    With `power` watts, RB k carries to receiver r
    bandwidth · min(efficiency · log2(1 + power · gain[r, k]), max_bits_per_hz) bit/s.
    The algorithm returns `(owner, power)`: the receiver of each RB or −1, and the watts on each RB.
    """

    gain: Floats  # (receivers, RBs): SNR per watt, read-only
    rate: Floats  # (receivers,): bit/s, read-only
    budget: float  # W
    bandwidth: float  # Hz
    max_rbs: int | None  # for one receiver; None is no limit
    efficiency: float
    max_bits_per_hz: float


def solve_with(function: Callable[[Problem], Any], batch: Batch) -> Solution:
    """Credit each receiver with the whole users that the returned power really carries."""
    rules, solution = batch.rules, blank_solution(batch)
    for index, (start, stop) in enumerate(zip(batch.start, batch.stop, strict=True)):
        users, rate = batch.users[start:stop], batch.rate[start:stop]
        problem = Problem(
            gain=_frozen(batch.gain[start:stop]),
            rate=_frozen(users * rate),
            budget=rules.budget,
            bandwidth=rules.bandwidth,
            max_rbs=None if math.isinf(rules.max_rbs) else int(rules.max_rbs),
            efficiency=rules.efficiency,
            max_bits_per_hz=rules.max_bits_per_hz,
        )
        answer = function(problem)
        try:
            owner, power = _checked(answer, problem)
        except ValueError as error:
            raise ValueError(f"algorithm {getattr(function, '__name__', function)} {error}") from None
        carried = _carried_rates(problem, owner, power) * (1 + _TOLERANCE)
        solution.served[start:stop] = [
            users_carried(rules.whole, *receiver) for receiver in zip(users, rate, carried, strict=True)
        ]
        solution.owner[index], solution.power[index], solution.total[index] = owner, power, power.sum()
    return solution


def _frozen(values: Floats) -> Floats:
    """A copy that cannot be made writable again, since other algorithms share the draws."""
    return np.frombuffer(values.tobytes()).reshape(values.shape)


def _checked(answer: Any, problem: Problem) -> tuple[Ints, Floats]:
    receivers, rbs = problem.gain.shape
    try:
        owner, power = (floats(part) for part in answer)
    except (TypeError, ValueError):
        raise ValueError("must return two arrays of numbers, (owner, power)") from None
    if owner.shape != (rbs,) or power.shape != (rbs,):
        raise ValueError(
            f"returned shapes {owner.shape} and {power.shape}; each must be ({rbs},), one per RB"
        )
    if not np.all((owner == np.floor(owner)) & (owner >= FREE) & (owner < receivers)):
        raise ValueError(f"returned an owner that is not a whole number from -1 to {receivers - 1}")
    if not np.all(power >= 0):
        raise ValueError("returned a power that is negative or NaN")
    if power.sum() > problem.budget * (1 + _TOLERANCE):
        raise ValueError(f"broke the power budget: it spent {power.sum():.10g} W of {problem.budget:.10g} W")
    counts = np.bincount(ints(owner[owner != FREE]), minlength=receivers)
    if problem.max_rbs is not None and counts.max() > problem.max_rbs:
        raise ValueError(
            f"broke the RB limit: receiver {counts.argmax()} got {counts.max()} RBs, "
            f"and max_rbs is {problem.max_rbs}"
        )
    return ints(owner), power


def _carried_rates(problem: Problem, owner: Ints, power: Floats) -> Floats:
    used = np.flatnonzero(owner != FREE)
    bits = problem.efficiency * np.log1p(power[used] * problem.gain[owner[used], used]) / math.log(2)
    rates = problem.bandwidth * np.minimum(bits, problem.max_bits_per_hz)
    return floats(np.bincount(owner[used], rates, minlength=len(problem.rate)))
