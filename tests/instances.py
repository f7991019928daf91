"""Seeded allocation problems, and a check of any answer to them."""

from dataclasses import dataclass

import numpy as np

from hsrcore.allocation import solve
from hsrcore.allocation.problem import Batch, Constraints
from hsrcore.compiler.arrays import floats, ints


@dataclass(frozen=True)
class Instance:
    gain: np.ndarray
    users: np.ndarray
    demand: np.ndarray  # bit/s/Hz for each user of a receiver
    budget: float
    max_rbs: int | None = None
    whole: bool = False
    efficiency: float = 1.0
    cap: float = np.inf


def random_instance(rng, receivers, rbs, most_users=25):
    """Up to this size: from low to high SNR, with budgets that serve all, some or nobody."""
    receivers, rbs = rng.integers(1, receivers + 1), rng.integers(1, rbs + 1)
    gain = 10 ** rng.normal(0, 0.8, (receivers, 1)) * rng.exponential(size=(receivers, rbs))
    if rng.random() < 0.2:
        gain *= rng.random(gain.shape) > rng.random()
    users = np.full(receivers, rng.integers(1, most_users + 1))
    if rng.random() < 0.3:
        users = rng.integers(0, users + 1)
    max_rbs = None if rng.random() < 0.6 else min(int(rng.integers(1, 4)), int(rbs))
    share = max_rbs or max(1, rbs // receivers)
    bits = 10 ** rng.uniform(-1, 1.2)
    efficiency, cap = (1.0, np.inf) if rng.random() < 0.7 else (0.6, bits * rng.uniform(0.7, 2))
    demand = (
        bits * share / max(users.max(), 1) * rng.uniform(0.6, 1.4, receivers if rng.random() < 0.5 else 1)
    )
    budget = rbs * (2 ** (bits / efficiency) - 1) * 10 ** rng.uniform(-2.5, 2.5)
    whole = bool(rng.random() < 0.4)
    return Instance(
        gain, users, demand * np.ones(receivers), float(budget), max_rbs, whole, efficiency, float(cap)
    )


def batch_of(case, certify=False):
    max_rbs = float(case.max_rbs or np.inf)
    constraints = Constraints(case.budget, 1.0, case.efficiency, case.cap, max_rbs, case.whole, True, certify)
    return Batch(
        floats(case.gain),
        ints(case.users),
        floats(case.demand),
        ints([0]),
        ints([len(case.gain)]),
        constraints,
    )


def solve_one(case, algorithm, certify=False):
    return solve(batch_of(case, certify), algorithm)


def check_feasible(case, solution):
    """Rates recomputed from `owner` and `power` meet every served demand, within the budget and limits."""
    owner, power = solution.owner[0], solution.power[0]
    used = np.flatnonzero(owner >= 0)
    bits = np.minimum(
        case.efficiency * np.log1p(power[used] * case.gain[owner[used], used]) / np.log(2), case.cap
    )
    carried = np.bincount(owner[used], bits, len(case.gain))
    assert np.all(carried >= solution.served * case.demand * (1 - 1e-9))
    assert np.all(power >= 0) and np.all(power[owner < 0] == 0)
    assert power.sum() <= case.budget * (1 + 1e-12)
    assert abs(power.sum() - solution.total[0]) <= 1e-12 * power.sum()
    assert np.bincount(owner[used], minlength=1).max() <= (case.max_rbs or len(owner))
    assert np.all((solution.served >= 0) & (solution.served <= case.users))
    assert not case.whole or np.all((solution.served == 0) | (solution.served == case.users))


def ample_instance(rng):
    """Two to five receivers on up to ten RBs, at 0.1 to 20 bit/s/Hz, with a budget that serves them all."""
    receivers, rbs = rng.integers(2, 6), rng.integers(6, 11)
    gain = 10 ** rng.normal(0, 0.8, (receivers, 1)) * rng.exponential(size=(receivers, rbs))
    demand = 10 ** rng.uniform(-1, 1.3) * rbs / receivers * rng.uniform(0.5, 1.5, receivers)
    return Instance(gain, np.ones(receivers, int), demand, 1e60, whole=True)


def awkward_instance(rng):
    """As small, with short budgets, caps, RB limits and zero gains."""
    return random_instance(rng, receivers=5, rbs=10, most_users=3)
