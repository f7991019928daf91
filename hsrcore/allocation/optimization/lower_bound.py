"""A lower bound on the power that carries given loads, which keeps RB counts whole.

Let receiver r need b nats, and RB k be worth v_k(μ) to it at water level μ. For any prices π ≥ 0,

    least power ≥ Σ_r min_n max_μ [ μ·b − (sum of the n largest v_k(μ) − π_k) ] − Σ_k π_k

Any μ may stand in for the max, so one trial level gives a valid value for every n at once. The prices follow
subgradient steps of Polyak's length, and the best bound seen is the certificate (B. T. Polyak,
USSR Computational Mathematics and Mathematical Physics 9(3), 1969).
"""

import math
from typing import NamedTuple

import numpy as np

from hsrcore.allocation.primitives.waterfill import fill_values, vessel_of, waterfill
from hsrcore.allocation.problem import ROUNDING, Batch, Solution
from hsrcore.compiler.arrays import Floats, Ints, Records, records
from hsrcore.compiler.jit import jitable, kernel

from .state import AllocationState, new_state, open_problem, read_solution

_STEPS = 300
_CLOSE = 1e-3  # a gap of 0.004 dB ends the ascent
_PATIENCE = 20  # steps without a better bound, after which they are halved
_MOMENTUM = 0.7
_TRIALS = 4  # levels tried for one count
_HIGHEST_LEVEL = 600.0  # keeps μ finite


class _Work(NamedTuple):
    state: AllocationState
    order: Ints  # (receivers, RBs): by falling v − π, at the last level tried
    level: Floats  # (receivers, RBs + 1): the best level found for each count, or NaN
    count: Records  # for the receiver in hand
    rb: Records


def prove_bound(batch: Batch, solution: Solution) -> None:
    """Fill `solution.bound`: for each problem, the watts that any allocation of the same users needs."""
    rows, rbs = batch.most_receivers, batch.gain.shape[1]
    work = _Work(
        state=new_state(batch),
        order=np.empty((rows, rbs), np.int64),
        level=np.empty((rows, rbs + 1)),
        count=records(rbs + 1, bound=float, refined=bool),
        rb=records(rbs, price=float, takers=int, direction=float),
    )
    _prove(batch, work, solution)


@kernel
def _prove(batch: Batch, work: _Work, solution: Solution) -> None:
    state = work.state
    for problem in range(len(batch.start)):
        open_problem(batch, problem, state)
        read_solution(batch, problem, state, solution)
        for index in range(state.task[0].rows):
            state.receiver[index].count = 1
            for rb in range(len(work.rb)):
                work.order[index, rb], work.level[index, rb + 1] = rb, math.nan
        solution.bound[problem] = _ascend(work, solution.total[problem])


@jitable
def _ascend(work: _Work, power: float) -> float:
    for rb in work.rb:
        rb.price = rb.direction = 0.0
    best, length, stalled = 0.0, 1.0, 0
    for _ in range(_STEPS):
        bound = 0.0
        for rb in work.rb:
            rb.takers = 0
            bound -= rb.price * (1.0 + ROUNDING)
        for index in range(work.state.task[0].rows):
            if work.state.receiver[index].load > 0:
                bound += _least_over_counts(work, index)
        best, stalled = (bound, 0) if bound > best else (best, stalled + 1)
        if stalled == _PATIENCE:
            length, stalled = length / 2, 0
        norm = 0.0
        for rb in work.rb:
            rb.direction = _MOMENTUM * rb.direction + rb.takers - 1
            if rb.price == 0.0:
                rb.direction = max(rb.direction, 0.0)
            norm += rb.direction * rb.direction
        if best >= power * (1.0 - _CLOSE) or norm == 0.0 or not bound > -math.inf:
            break
        for rb in work.rb:
            rb.price = max(rb.price + length * (power - bound) / max(norm, 1.0) * rb.direction, 0.0)
    return best


@jitable
def _least_over_counts(work: _Work, index: int) -> float:
    """One receiver's term of the bound. Only a count that could be the least has its level refined."""
    task, receiver = work.state.task[0], work.state.receiver[index]
    nats = receiver.load * receiver.nats
    for count in range(1, task.limit + 1):
        possible = count * task.cap * (1.0 + 2 * ROUNDING) >= nats
        work.count[count].bound, work.count[count].refined = -math.inf if possible else math.inf, False
    least, tried = receiver.count, math.nan
    while True:
        for count in range(1, task.limit + 1):
            if work.count[count].bound < work.count[least].bound:
                least = count
        if work.count[least].refined:
            break
        work.count[least].refined = True
        tried = _refine(work, index, least)
    if tried != work.level[index, least]:
        _try_level(work, index, work.level[index, least], least)
    for rb in work.order[index, :least]:
        work.rb[rb].takers += 1
    receiver.count = least  # the first to refine next time
    return work.count[least].bound


@jitable
def _refine(work: _Work, index: int, count: int) -> float:
    """Seek the level at which the chosen RBs just carry the demand. Returns the last level tried."""
    state, receiver = work.state, work.state.receiver[index]
    nats, cap = receiver.load * receiver.nats, state.task[0].cap
    level, trials = work.level[index, count], _TRIALS
    if math.isnan(level):
        level, trials = 0.0, 5 * _TRIALS
        work.level[index, count] = level
    low, high, best, tried = -math.inf, _HIGHEST_LEVEL, -math.inf, level
    for _ in range(trials):
        bound, tried = _try_level(work, index, level, count), level
        if bound > best:
            best, work.level[index, count] = bound, level
        power, wanted = waterfill(vessel_of(state.gains, index, work.order[index, :count]), nats, cap)
        wanted = wanted if power < math.inf else level + 5.0
        if abs(wanted - level) < 1e-3 * min(nats, 1.0):
            break
        low, high = (level, high) if wanted > level else (low, level)
        level = wanted if low < wanted < high else (low + high) / 2
    return tried


@jitable
def _try_level(work: _Work, index: int, level: float, wanted_count: int) -> float:
    """Raise the bound of every count by this level, and return what it gives for one of them."""
    state, receiver = work.state, work.state.receiver[index]
    surplus, order = state.value[index], work.order[index]
    fill_values(state.gains, index, level, state.task[0].cap, surplus)
    for rb in range(len(order)):
        surplus[rb] -= work.rb[rb].price
    for place in range(1, len(order)):  # nearly sorted already
        rb, before = order[place], place
        while before > 0 and surplus[order[before - 1]] < surplus[rb]:
            order[before] = order[before - 1]
            before -= 1
        order[before] = rb
    water, result = math.exp(level), -math.inf
    # Take off more than rounding can add, so that the bound holds in floating point too.
    bound = water * receiver.load * receiver.nats * (1.0 - 10 * ROUNDING)
    rounding = 1e-14 * water * (1.0 + abs(level))
    for count in range(1, state.task[0].limit + 1):
        bound -= surplus[order[count - 1]] + rounding
        if bound > work.count[count].bound:
            work.count[count].bound = bound
        if count == wanted_count:
            result = bound
    return result
