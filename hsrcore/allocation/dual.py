"""The paper's dual decomposition, equations (15) to (23).

A receiver's multiplier is its water level μ. Each RB goes to the receiver that values it most, and
g = Σ μ·demand − Σ value is a lower bound on the power. Subgradient steps raise the level of a receiver that is
short of its rate; (23) prints the opposite sign. The answer is the best allocation seen, water-filled exactly.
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
from hsrcore.allocation.waterfill import fill_values, nats_at, waterfill
from hsrcore.arrays import Floats, Ints, Records, records
from hsrcore.jit import kernel, step

_STEPS = 300
_RESTARTS = 3  # ascents for new loads, when a better allocation made room for more users
_CLOSE = 1e-3  # a gap of 0.004 dB ends the ascent
_FIRST_STEP, _LAST_STEP = 1.0, 0.003


class _Work(NamedTuple):
    plan: Plan
    start: Start
    multiplier: Records
    winner: Ints  # (RBs,)
    highest: Floats  # (RBs,): the value to the winner


def solve(batch: Batch) -> Solution:
    solution, rbs = blank_solution(batch), batch.gain.shape[1]
    multiplier = records(batch.most_receivers, level=float, shortfall=float, rb_nats=float, scale=float)
    _dual(
        batch,
        _Work(new_plan(batch), new_start(batch), multiplier, np.empty(rbs, np.int64), np.empty(rbs)),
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
        receiver, multiplier = plan.receiver[index], work.multiplier[index]
        multiplier.level, multiplier.rb_nats = receiver.level, 0.0
        for rb in plan.held[index, : receiver.count]:
            multiplier.rb_nats = max(multiplier.rb_nats, receiver.level + plan.gains.log[index, rb])
    best, length = 0.0, _FIRST_STEP
    for _ in range(_STEPS):
        best = max(best, _choose_winners(work))
        if best >= task.kept_power * (1.0 - _CLOSE):
            break
        _keep_if_cheaper(work)
        _step_levels(work, length)
        length *= (_LAST_STEP / _FIRST_STEP) ** (1 / _STEPS)
    restore(plan)
    return best


@step
def _choose_winners(work: _Work) -> float:
    """Solve (21) at the present levels, and return g less an allowance for rounding."""
    plan, task, rbs = work.plan, work.plan.task[0], len(work.winner)
    for rb in range(rbs):
        work.winner[rb], work.highest[rb] = FREE, 0.0
    bound = 0.0
    for index in range(task.rows):
        level, value = work.multiplier[index].level, plan.value[index]
        fill_values(plan.gains, index, level, task.cap, value)
        for rb in range(rbs):
            wins = value[rb] > work.highest[rb]
            work.winner[rb] = index if wins else work.winner[rb]
            work.highest[rb] = value[rb] if wins else work.highest[rb]
        nats = plan.receiver[index].kept_load * plan.receiver[index].nats
        bound += math.exp(level) * (nats * (1.0 - 10 * ROUNDING) - 1e-14 * rbs * (1.0 + abs(level)))
    if _tally(work) > task.limit:
        _assign_winners(work)
        _tally(work)
    for rb in range(rbs):
        bound -= work.highest[rb] * (1.0 + 10 * ROUNDING)
    return bound


@step
def _tally(work: _Work) -> int:
    """List each receiver's RBs, and find how far short they leave it. Returns the longest list's length."""
    plan, task, most = work.plan, work.plan.task[0], 0
    for index in range(task.rows):
        receiver = plan.receiver[index]
        receiver.count, work.multiplier[index].shortfall = 0, receiver.kept_load * receiver.nats
    for rb in range(len(work.winner)):
        index = work.winner[rb]
        if index != FREE:
            receiver, multiplier = plan.receiver[index], work.multiplier[index]
            multiplier.shortfall -= nats_at(multiplier.level, plan.gains.log[index, rb], task.cap)
            plan.held[index, receiver.count] = rb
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


@step
def _step_levels(work: _Work, length: float) -> None:
    """A subgradient step in ln μ, in two parts that need different lengths.

    Raising all levels together adds a nat to every RB. Raising one alone wins RBs from the others, which at
    s nats an RB is some s times as sensitive.
    """
    plan, task = work.plan, work.plan.task[0]
    shortfall = rbs = 0.0
    for index in range(task.rows):
        receiver, multiplier = plan.receiver[index], work.multiplier[index]
        if receiver.kept_load > 0:
            multiplier.scale = max(
                receiver.kept_load * receiver.nats / min(multiplier.rb_nats, task.cap), 1.0
            )
            shortfall += multiplier.shortfall
            rbs += multiplier.scale
    for index in range(task.rows):
        multiplier = work.multiplier[index]
        if plan.receiver[index].kept_load > 0:
            own = multiplier.shortfall / multiplier.scale / (1.0 + multiplier.rb_nats) ** 2 * 2
            multiplier.level += length * min(max(own + shortfall / rbs, -2.0), 2.0)
