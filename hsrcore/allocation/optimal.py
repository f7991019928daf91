"""The most users, and then the least power, over RB counts, assignment and water-filling together.

It is exact with one RB per receiver when everyone can be served, or when whole receivers count the same.
Elsewhere it is an iterated local search, the same at every size. It starts from the best of the heuristics
too, so it is never worse than they are.
"""

import math
from typing import NamedTuple

import numpy as np

from hsrcore.algorithms import EQUAL_SHARES
from hsrcore.allocation import solve as solve_by_name
from hsrcore.allocation.batch import FREE, Batch, Solution, blank_solution
from hsrcore.allocation.certificate import certify
from hsrcore.allocation.exchange import Exchange, descend, new_exchange
from hsrcore.allocation.plan import (
    GAIN,
    Plan,
    carry,
    give,
    keep_if_better,
    new_plan,
    open_problem,
    read_solution,
    refresh,
    restore,
    totals,
    write_solution,
)
from hsrcore.allocation.start import Start, begin, lay_out, new_start
from hsrcore.channel.streams import Word, word
from hsrcore.jit import kernel, step

_KICKS = 12
_CANDIDATES = 4  # whole receivers on each side of the cut that may change places
_NEAR = 1.25  # a choice of receivers that comes this close to winning is worth kicking too


class _Work(NamedTuple):
    plan: Plan
    start: Start
    exchange: Exchange


def solve(batch: Batch) -> Solution:
    solution = blank_solution(batch)
    if batch.rules.max_rbs > 1 or batch.users.max(initial=0) > 1:
        for name in EQUAL_SHARES:
            _take_better(batch, solve_by_name(batch, name), solution)
    _optimal(batch, _Work(new_plan(batch), new_start(batch), new_exchange(batch)), solution)
    if batch.rules.certify:
        certify(batch, solution)
    return solution


@kernel
def _take_better(batch: Batch, other: Solution, best: Solution) -> None:
    for problem in range(len(batch.start)):
        more = 0
        for row in range(batch.start[problem], batch.stop[problem]):
            more += other.served[row] - best.served[row]
        if more > 0 or (more == 0 and other.total[problem] < best.total[problem]):
            best.total[problem] = other.total[problem]
            for row in range(batch.start[problem], batch.stop[problem]):
                best.served[row] = other.served[row]
            for rb in range(best.owner.shape[1]):
                best.owner[problem, rb], best.power[problem, rb] = (
                    other.owner[problem, rb],
                    other.power[problem, rb],
                )


@kernel
def _optimal(batch: Batch, work: _Work, solution: Solution) -> None:
    """`solution` comes with the heuristics' best, which stays to the bit unless it is beaten."""
    plan, task = work.plan, work.plan.task[0]
    for problem in range(len(batch.start)):
        open_problem(batch, problem, plan)
        read_solution(batch, problem, plan, solution)
        given_users = totals(plan)[0]
        if given_users == task.users > 0 and not batch.rules.frugal:
            continue
        keep_if_better(plan)
        if not begin(plan, work.start) and (batch.rules.frugal or task.kept_users < task.users):
            _search(work)
        restore(plan)
        if (
            task.kept_users > given_users
            or task.kept_power < solution.total[problem] * (1.0 - GAIN)
            or given_users == 0
        ):
            write_solution(batch, problem, plan, solution)


@step
def _search(work: _Work) -> None:
    plan, task = work.plan, work.plan.task[0]
    restore(plan)
    _climb(plan, work.exchange)
    if task.whole and task.kept_users < task.users:
        while _change_receivers(work):
            pass
    for kick in range(_KICKS):
        restore(plan)
        _kick(plan, word(Word(kick), 0))
        _climb(plan, work.exchange)


@step
def _climb(plan: Plan, exchange: Exchange) -> None:
    """Make room for one more user for as long as that works, and then save power on those who fit."""
    task = plan.task[0]
    while not task.whole and task.kept_users < task.users:
        users = task.kept_users
        descend(plan, exchange, users + 1)
        carry(plan, task.users, task.budget)
        keep_if_better(plan)
        if task.kept_users == users:
            break
    descend(plan, exchange, task.kept_users)
    carry(plan, task.users, task.budget)
    keep_if_better(plan)


@step
def _change_receivers(work: _Work) -> bool:
    """Try one of the cheapest unserved receivers, beside those served or in place of one of the dearest."""
    plan, task, queue = work.plan, work.plan.task[0], work.start.queue
    tried = 0
    for newcomer in queue[: task.rows]:
        if plan.receiver[newcomer].kept_load == plan.receiver[newcomer].users:
            continue
        if _try_receivers(work, newcomer, FREE):
            return True
        replaced = 0
        for place in range(task.rows - 1, -1, -1):
            if plan.receiver[queue[place]].kept_load > 0 and replaced < _CANDIDATES:
                if _try_receivers(work, newcomer, queue[place]):
                    return True
                replaced += 1
        tried += 1
        if tried == _CANDIDATES:
            break
    return False


@step
def _try_receivers(work: _Work, joins: int, leaves: int) -> bool:
    plan, task = work.plan, work.plan.task[0]
    users = 0
    for index in range(task.rows):
        receiver = plan.receiver[index]
        receiver.load = receiver.users if index == joins else 0 if index == leaves else receiver.kept_load
        users += receiver.load
    to_beat = task.budget if users > task.kept_users else task.kept_power
    if users < task.kept_users or not lay_out(plan, work.start, to_beat):
        return False
    for kick in range(_KICKS):
        descend(plan, work.exchange, users)
        if keep_if_better(plan):
            return True
        if kick == 0 and _NEAR * to_beat < totals(plan)[1] < math.inf:
            break
        _kick(plan, word(Word(kick), 1))
    return False


@step
def _kick(plan: Plan, key: Word) -> None:
    """Move a few RBs at random. A receiver that has none to spare, or no room, trades one of its own."""
    task = plan.task[0]
    for move in range(2 + _pick(key, 3)):
        draw = word(key, move)
        rb, taker = _pick(word(draw, 0), len(plan.rb)), _pick(word(draw, 1), task.rows)
        giver, count = plan.rb[rb].owner, plan.receiver[taker].count
        if giver == taker or (task.whole and plan.receiver[taker].load == 0):
            continue
        needs_it = False
        if giver != FREE and task.whole:
            receiver = plan.receiver[giver]
            needs_it = (
                receiver.load > 0 and not (receiver.count - 1) * task.cap >= receiver.load * receiver.nats
            )
        if count > 0 and (count == task.limit or needs_it or _pick(word(draw, 2), 2) == 0):
            give(plan, plan.held[taker, _pick(word(draw, 3), count)], giver)
        give(plan, rb, taker)
        refresh(plan, taker)
        if giver != FREE:
            refresh(plan, giver)


@step
def _pick(bits: Word, choices: int) -> int:
    return int(np.int64(bits >> Word(1)) % choices)
