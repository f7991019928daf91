"""Exact answers to small allocation problems. They share no code with the engine."""

from functools import cache

import numpy as np
from scipy.optimize import linprog


@cache
def _subsets(rbs):
    """Which RBs each subset holds, and every pair of a subset and a part of it, in order of the subset."""
    masks = np.arange(2**rbs)
    whole, part = np.nonzero((masks[:, None] & masks) == masks)
    return (masks[:, None] >> np.arange(rbs)) & 1, whole, part, np.searchsorted(whole, masks)


def subset_powers(case, receiver, users):
    """The least power that carries `users` on each subset of the RBs.

    The rate is piecewise linear in the logarithm of the water level, so interpolate between its corners.
    """
    gain = case.gain[receiver]
    member = _subsets(len(gain))[0]
    if users == 0:
        return np.zeros(len(member))
    nats = users * case.demand[receiver] / case.efficiency * np.log(2)
    cap = min(case.cap / case.efficiency * np.log(2), 2 * nats)
    log = np.log(gain[gain > 0])
    if not len(log):
        return np.full(len(member), np.inf)
    corners = np.sort(np.concatenate([-log, cap - log]))
    rates = member[:, gain > 0] @ np.clip(log[:, None] + corners, 0, cap)
    above, rows = np.argmax(rates >= nats, axis=1), np.arange(len(member))
    with np.errstate(all="ignore"):
        share = (nats - rates[rows, above - 1]) / (rates[rows, above] - rates[rows, above - 1])
        level = corners[above - 1] + share * (corners[above] - corners[above - 1])
        power = (member[:, gain > 0] * np.expm1(np.clip(level[:, None] + log, 0, cap)) / gain[gain > 0]).sum(
            1
        )
    return np.where((rates[:, -1] >= nats) & (member.sum(1) <= (case.max_rbs or len(gain))), power, np.inf)


def least_powers(case, choices):
    """By total users, the least power when receiver r carries one of `choices[r]`, over all subsets."""
    _, whole, part, starts = _subsets(case.gain.shape[1])
    best = {0: np.zeros(len(starts))}
    for receiver, loads in enumerate(choices):
        before, best = best, {}
        for load in loads:
            powers = subset_powers(case, receiver, load)[part]
            for users, table in before.items():
                combined = np.minimum.reduceat(table[whole ^ part] + powers, starts)
                best[users + load] = np.minimum(combined, best.get(users + load, np.inf))
    return {users: table[-1] for users, table in best.items()}


def least_power(case, loads):
    return least_powers(case, [[load] for load in loads])[sum(loads)]


def optimum(case):
    """The most users within the budget, and their least power."""
    choices = [{0, users} if case.whole else range(users + 1) for users in case.users]
    return max(pair for pair in least_powers(case, choices).items() if pair[1] <= case.budget)


def excess_db(case, solution):
    """How far a solution's power is above the optimum: infinite if it serves fewer users."""
    users, power = optimum(case)
    if solution.served.sum() != users:
        return np.inf
    return 10 * np.log10(solution.total[0] / power) if users else 0.0


def fractional_power(case, loads, step=0.04):
    """The least power if RBs could be shared in time: a linear programme over a grid of rates on each RB."""
    receivers, rbs = case.gain.shape
    nats = loads * case.demand / case.efficiency * np.log(2)
    scale = least_power(case, loads)
    top = min(case.cap / case.efficiency * np.log(2), np.log1p(1e3 * scale * case.gain.max()))
    grid = np.concatenate([np.geomspace(1e-3, 1, 100), np.arange(1, top, step), [top]])
    receiver, rb, rate = (
        axis.ravel() for axis in np.meshgrid(range(receivers), range(rbs), grid[grid <= top])
    )
    with np.errstate(divide="ignore"):
        cost = np.expm1(rate) / case.gain[receiver, rb] / scale
    receiver, rb, rate, cost = (values[cost < 1e3] for values in (receiver, rb, rate, cost))
    mine = receiver == np.arange(receivers)[:, None]
    rows = np.vstack([rb == np.arange(rbs)[:, None], mine, mine * -rate])
    limits = np.concatenate([np.ones(rbs), np.full(receivers, case.max_rbs or rbs), -nats])
    return linprog(cost * 1e3, rows, limits).fun * scale / 1e3
