"""The paper's dual decomposition, equations (15) to (23).

A receiver's multiplier is its water level μ. Each RB goes to the receiver that values it most, and
g = Σ μ·demand − Σ value is a lower bound on the power. Subgradient steps raise the level of a receiver that
is short of its rate; (23) prints the opposite sign. The answer is the best allocation seen, the start
included, water-filled exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from hsrcore.allocation.assignment import assign
from hsrcore.allocation.batch import FREE, ROUNDING, Batch, Solution, blank_solution
from hsrcore.allocation.plan import (
    Plan,
    carry,
    keep_if_better,
    new_plan,
    open_problem,
    restore,
    totals,
    write_solution,
)
from hsrcore.allocation.start import Start, begin, new_start
from hsrcore.allocation.subgradient import Ascent, advance, new_ascent, start_variable
from hsrcore.allocation.waterfill import fill_values, nats_at, waterfill
from hsrcore.arrays import Floats, Ints
from hsrcore.jit import kernel, step

_STEPS = 300
_RESTARTS = 3  # ascents for new loads, when a better allocation made room for more users
_CLOSE = 1e-3  # a gap of 0.004 dB ends the ascent
_SETTLED = 1e-4  # and so does a move of the levels as short as this


class _Work(NamedTuple):
    plan: Plan
    start: Start
    ascent: Ascent  # of each receiver's ln μ
    winner: Ints  # (RBs,)
    highest: Floats  # (RBs,): the value to the winner


def solve(batch: Batch) -> Solution:
    solution, rbs = blank_solution(batch), batch.gain.shape[1]
    ascent = new_ascent(batch.most_receivers)
    _dual(
        batch,
        _Work(new_plan(batch), new_start(batch), ascent, np.empty(rbs, np.int64), np.empty(rbs)),
        solution,
    )
    return solution


@kernel
def _dual(batch: Batch, work: _Work, solution: Solution) -> None:
    plan, task = work.plan, work.plan.task[0]
    for problem in range(len(batch.start)):
        open_problem(batch, problem, plan)
        finished = begin(plan, work.start) or (task.kept_users == task.users and not batch.rules.frugal)
        restore(plan)
        bound = 0.0
        if task.kept_users > 0 and (batch.rules.bounded or not finished):
            bound = _ascend(work)
            # The bound is for the loads that it was found with, so new loads take a new ascent.
            for _ in range(_RESTARTS):
                users = task.kept_users
                carry(plan, task.users, task.budget)
                if totals(plan)[0] == users or not keep_if_better(plan):
                    break
                bound = _ascend(work)
            restore(plan)
        write_solution(batch, problem, plan, solution)
        solution.bound[problem] = bound if batch.rules.bounded else math.nan


@step
def _ascend(work: _Work) -> float:
    """The best bound for the plan's loads. The plan ends as the best allocation of them."""
    plan, task = work.plan, work.plan.task[0]
    for index in range(task.rows):
        receiver = plan.receiver[index]
        curvature = math.exp(receiver.level) * receiver.count if receiver.load > 0 else math.inf
        start_variable(work.ascent, index, receiver.level, curvature)
    best = 0.0
    for _ in range(_STEPS):
        best = max(best, _choose_winners(work))
        _keep_if_cheaper(work)
        if best >= task.kept_power * (1.0 - _CLOSE) or advance(work.ascent, task.rows) < _SETTLED:
            break
    restore(plan)
    return best


@step
def _choose_winners(work: _Work) -> float:
    """Solve (21) at the present levels, and set the slopes. Returns g, less an allowance for rounding."""
    plan, task, rbs = work.plan, work.plan.task[0], len(work.winner)
    winner, highest = work.winner, work.highest
    for rb in range(rbs):
        winner[rb], highest[rb] = FREE, 0.0
    for index in range(task.rows):
        value = plan.value[index]
        fill_values(plan.gains, index, work.ascent.variable[index].value, task.cap, value)
        for rb in range(rbs):
            holder, to_beat = winner[rb], highest[rb]
            winner[rb], highest[rb] = (index, value[rb]) if value[rb] > to_beat else (holder, to_beat)
    if _list_rbs(work) > task.limit:
        _assign_winners(work)
        _list_rbs(work)
    bound = 0.0
    for index in range(task.rows):
        receiver, level = plan.receiver[index], work.ascent.variable[index].value
        water = math.exp(level)
        shortfall = nats = receiver.kept_load * receiver.nats
        bound += water * (nats * (1.0 - 10 * ROUNDING) - 1e-14 * rbs * (1.0 + abs(level)))
        for rb in plan.held[index, : receiver.count]:
            shortfall -= nats_at(level, plan.gains.log[index, rb], task.cap)
            bound -= highest[rb] * (1.0 + 10 * ROUNDING)
        work.ascent.variable[index].slope = water * shortfall
    return bound


@step
def _list_rbs(work: _Work) -> int:
    """List the RBs that each receiver won. Returns the longest list's length."""
    plan, most = work.plan, 0
    for index in range(plan.task[0].rows):
        plan.receiver[index].count = 0
    for rb in range(len(work.winner)):
        if work.winner[rb] != FREE:
            receiver = plan.receiver[work.winner[rb]]
            plan.held[work.winner[rb], receiver.count] = rb
            receiver.count += 1
            most = max(most, receiver.count)
    return most


@step
def _assign_winners(work: _Work) -> None:
    """The most valuable choice of winners when counts are limited. To go without an RB is worth nothing."""
    plan, task, assignment = work.plan, work.plan.task[0], work.start.assignment
    rbs, top = len(work.winner), 0.0
    for rb in range(rbs):
        top = max(top, work.highest[rb])
    for index in range(task.rows):
        useful = 0
        for rb in range(rbs):
            value = plan.value[index, rb]
            assignment.cost[index, rb] = top - value if value > 0.0 else math.inf
            useful += value > 0.0
        assignment.row[index].want = min(useful, task.limit)
    assign(assignment, task.rows, rbs, top)
    for rb in range(rbs):
        holder = assignment.holder[rb]
        work.winner[rb], work.highest[rb] = (
            (holder, plan.value[holder, rb]) if holder < task.rows else (FREE, 0.0)
        )


@step
def _keep_if_cheaper(work: _Work) -> None:
    plan, task, power = work.plan, work.plan.task[0], 0.0
    for index in range(task.rows):
        receiver = plan.receiver[index]
        receiver.load = receiver.kept_load
        receiver.power = waterfill(
            plan.gains, index, plan.held[index, : receiver.count], receiver.load * receiver.nats, task.cap
        )[0]
        power += receiver.power
        if power >= task.kept_power:
            return
    for rb in range(len(work.winner)):
        plan.rb[rb].owner = work.winner[rb]
    keep_if_better(plan)
