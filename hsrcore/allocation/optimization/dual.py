"""The paper's dual decomposition, equations (15) to (23).

A receiver's multiplier is its water level μ. Each RB goes to the receiver that values it most, and
g = Σ μ·demand − Σ value is a lower bound on the power. Subgradient steps raise the level of a receiver that
is short of its rate; (23) prints the opposite sign. The answer is the best allocation seen, the start
included, water-filled exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from hsrcore.allocation.primitives.assignment import assign
from hsrcore.allocation.primitives.subgradient import Ascent, advance, new_ascent, start_variable
from hsrcore.allocation.primitives.waterfill import fill_values, nats_at, vessel_of, waterfill
from hsrcore.allocation.problem import FREE, ROUNDING, Batch, Solution, blank_solution
from hsrcore.compiler.arrays import Floats, Ints
from hsrcore.compiler.jit import jitable, kernel

from .initial import InitialWork, initial_solution, new_initial_work
from .state import (
    AllocationState,
    keep_if_better,
    load_greedily,
    new_state,
    open_problem,
    restore,
    totals,
    write_solution,
)

_STEPS = 300
_RESTARTS = 3  # ascents for new loads, when a better allocation made room for more users
_CLOSE = 1e-3  # a gap of 0.004 dB ends the ascent
_SETTLED = 1e-4  # and so does a move of the levels as short as this


class _Work(NamedTuple):
    state: AllocationState
    initial: InitialWork
    ascent: Ascent  # of each receiver's ln μ
    winner: Ints  # (RBs,)
    highest: Floats  # (RBs,): the value to the winner


def solve(batch: Batch) -> Solution:
    """The best allocation that the ascent meets, and in `bound` the dual value, in watts."""
    solution, rbs = blank_solution(batch), batch.gain.shape[1]
    ascent = new_ascent(batch.most_receivers)
    _dual(
        batch,
        _Work(new_state(batch), new_initial_work(batch), ascent, np.empty(rbs, np.int64), np.empty(rbs)),
        solution,
    )
    return solution


@kernel
def _dual(batch: Batch, work: _Work, solution: Solution) -> None:
    state, task = work.state, work.state.task[0]
    for problem in range(len(batch.start)):
        open_problem(batch, problem, state)
        finished = initial_solution(state, work.initial) or (
            task.kept_users == task.users and not batch.constraints.minimize_power
        )
        restore(state)
        bound = 0.0
        if task.kept_users > 0 and (batch.constraints.bounded or not finished):
            bound = _ascend(work)
            # The bound is for the loads that it was found with, so new loads take a new ascent.
            for _ in range(_RESTARTS):
                users = task.kept_users
                load_greedily(state, task.users, task.budget)
                if totals(state)[0] == users or not keep_if_better(state):
                    break
                bound = _ascend(work)
            restore(state)
        write_solution(batch, problem, state, solution)
        solution.bound[problem] = bound if batch.constraints.bounded else math.nan


@jitable
def _ascend(work: _Work) -> float:
    """The best bound for the allocation's loads. The allocation ends as the best allocation of them."""
    state, task = work.state, work.state.task[0]
    for index in range(task.rows):
        receiver = state.receiver[index]
        curvature = math.exp(receiver.level) * receiver.count if receiver.load > 0 else math.inf
        start_variable(work.ascent, index, receiver.level, curvature)
    best = 0.0
    for _ in range(_STEPS):
        best = max(best, _choose_winners(work))
        _keep_if_cheaper(work)
        if best >= task.kept_power * (1.0 - _CLOSE) or advance(work.ascent, task.rows) < _SETTLED:
            break
    restore(state)
    return best


@jitable
def _choose_winners(work: _Work) -> float:
    """Solve (21) at the present levels, and set the slopes. Returns g, less an allowance for rounding."""
    state, task, rbs = work.state, work.state.task[0], len(work.winner)
    winner, highest = work.winner, work.highest
    for rb in range(rbs):
        winner[rb], highest[rb] = FREE, 0.0
    for index in range(task.rows):
        value = state.value[index]
        fill_values(state.gains, index, work.ascent.variable[index].value, task.cap, value)
        for rb in range(rbs):
            holder, to_beat = winner[rb], highest[rb]
            winner[rb], highest[rb] = (index, value[rb]) if value[rb] > to_beat else (holder, to_beat)
    if _list_rbs(work) > task.limit:
        _assign_winners(work)
        _list_rbs(work)
    bound = 0.0
    for index in range(task.rows):
        receiver, level = state.receiver[index], work.ascent.variable[index].value
        water = math.exp(level)
        shortfall = nats = receiver.kept_load * receiver.nats
        bound += water * (nats * (1.0 - 10 * ROUNDING) - 1e-14 * rbs * (1.0 + abs(level)))
        for rb in state.held[index, : receiver.count]:
            shortfall -= nats_at(level, state.gains.log[index, rb], task.cap)
            bound -= highest[rb] * (1.0 + 10 * ROUNDING)
        work.ascent.variable[index].slope = water * shortfall
    return bound


@jitable
def _list_rbs(work: _Work) -> int:
    """List the RBs that each receiver won. Returns the longest list's length."""
    state, most = work.state, 0
    for index in range(state.task[0].rows):
        state.receiver[index].count = 0
    for rb in range(len(work.winner)):
        if work.winner[rb] != FREE:
            receiver = state.receiver[work.winner[rb]]
            state.held[work.winner[rb], receiver.count] = rb
            receiver.count += 1
            most = max(most, receiver.count)
    return most


@jitable
def _assign_winners(work: _Work) -> None:
    """The most valuable choice of winners when counts are limited. To go without an RB is worth nothing."""
    state, task, assignment = work.state, work.state.task[0], work.initial.assignment
    rbs, top = len(work.winner), 0.0
    for rb in range(rbs):
        top = max(top, work.highest[rb])
    for index in range(task.rows):
        useful = 0
        for rb in range(rbs):
            value = state.value[index, rb]
            assignment.cost[index, rb] = top - value if value > 0.0 else math.inf
            useful += value > 0.0
        assignment.row[index].want = min(useful, task.limit)
    assign(assignment, task.rows, rbs, top)
    for rb in range(rbs):
        holder = assignment.holder[rb]
        work.winner[rb], work.highest[rb] = (
            (holder, state.value[holder, rb]) if holder < task.rows else (FREE, 0.0)
        )


@jitable
def _keep_if_cheaper(work: _Work) -> None:
    state, task, power = work.state, work.state.task[0], 0.0
    for index in range(task.rows):
        receiver = state.receiver[index]
        receiver.load = receiver.kept_load
        vessel = vessel_of(state.gains, index, state.held[index, : receiver.count])
        receiver.power = waterfill(vessel, receiver.load * receiver.nats, task.cap)[0]
        power += receiver.power
        if power >= task.kept_power:
            return
    for rb in range(len(work.winner)):
        state.rb[rb].owner = work.winner[rb]
    keep_if_better(state)
