"""The search behind `optimal`: a descent, and three ways out of the local optimum that it ends in.

- A transfer forces one RB from one receiver's count to another's, and lets the assignment settle.
- A change of loads moves users between receivers, and lays the RBs out afresh.
- A kick moves a few RBs at random. Its key is fixed, so results repeat.

Every problem gets the same moves and the same number of each.
"""

import math
from typing import NamedTuple

import numpy as np

from hsrcore.allocation.batch import FREE, Batch
from hsrcore.allocation.descent import descend, rank_transfers
from hsrcore.allocation.focus import Focus, focus_on, new_focus
from hsrcore.allocation.plan import Plan, carry, give, keep_if_better, new_plan, refresh, restore
from hsrcore.allocation.start import Start, lay_out, new_start, queue_up
from hsrcore.channel.streams import Word, word
from hsrcore.jit import step

_TRANSFERS = 12  # the most promising ones, as long as
_TRANSFER_COST = 0.3  # they start no more than this share of the power behind
_CANDIDATES = 4  # receivers that may gain users, and as many that may lose them
_FEW_USERS = 3  # with more, loads change smoothly enough for the descent
_KICKS = 48
_KICKED_RECEIVERS = 5
_NEAR = 1.25  # new loads that come this close to winning get some kicks too
_NEAR_KICKS = 8


class Search(NamedTuple):
    plan: Plan
    start: Start
    focus: Focus


def new_search(batch: Batch) -> Search:
    return Search(new_plan(batch), new_start(batch), new_focus(batch))


@step
def improve(search: Search) -> None:
    """Improve the plan that was kept."""
    plan, focus, task = search.plan, search.focus, search.plan.task[0]
    for index in range(task.rows):
        focus.receivers[index] = index
    queue_up(plan, search.start)
    one_more = _climb(search)
    for kick in range(_KICKS):
        restore(plan)
        _kick(plan, focus, word(Word(kick), 0))
        if kick % 2 and one_more < math.inf:
            descend(plan, focus, task.kept_users + 1, one_more, False)
        else:
            descend(plan, focus, task.kept_users, task.kept_power, False)
        if _keep_what_fits(plan):
            one_more = _climb(search)


@step
def _climb(search: Search) -> float:
    """Go as far as descents, transfers and changes of loads lead. Returns what `_fill` does."""
    while True:
        one_more = _fill(search.plan, search.focus)
        if not (_transfer(search.plan, search.focus) or _change_loads(search)):
            return one_more


@step
def _fill(plan: Plan, focus: Focus) -> float:
    """Make room for one more user for as long as that works, and then save power on those who fit.

    Returns the cost at which one more did not fit, which is infinite if there was none to add.
    """
    task, one_more = plan.task[0], math.inf
    restore(plan)
    focus_on(plan, focus, task.rows)
    while not task.whole and task.kept_users < task.users and one_more == math.inf:
        users = task.kept_users
        cost = descend(plan, focus, users + 1, math.nan, True)
        _keep_what_fits(plan)
        one_more = cost if task.kept_users == users else math.inf
    descend(plan, focus, task.kept_users, math.nan, True)
    _keep_what_fits(plan)
    return one_more


@step
def _keep_what_fits(plan: Plan) -> bool:
    carry(plan, plan.task[0].users, plan.task[0].budget)
    return keep_if_better(plan)


@step
def _transfer(plan: Plan, focus: Focus) -> bool:
    task = plan.task[0]
    if task.kept_users == 0:
        return False
    restore(plan)
    rank_transfers(plan, focus)
    for _ in range(_TRANSFERS):
        giver, taker, least = 0, 0, math.inf
        for one in range(task.rows):
            for other in range(task.rows):
                if focus.transfer[one, other].cost < least:
                    giver, taker, least = one, other, focus.transfer[one, other].cost
        if not least < _TRANSFER_COST * task.kept_power:
            break
        focus.transfer[giver, taker].cost = math.inf
        _move(plan, focus.transfer[giver, taker].rb, taker)
        descend(plan, focus, task.kept_users, task.kept_power, False)
        if _keep_what_fits(plan):
            return True
        restore(plan)
    return False


@step
def _change_loads(search: Search) -> bool:
    """Give more to one of the cheapest receivers with room: outright, or from one of the dearest."""
    plan, task = search.plan, search.plan.task[0]
    queue, takers = search.start.queue[: task.rows], 0
    for taker in queue:
        if plan.receiver[taker].kept_load == plan.receiver[taker].users or takers == _CANDIDATES:
            continue
        takers, givers = takers + 1, 0
        if _is_lumpy(plan, taker) and _try_loads(search, taker, FREE):
            return True
        for giver in queue[::-1]:
            if giver != taker and plan.receiver[giver].kept_load > 0 and givers < _CANDIDATES:
                givers += 1
                if (_is_lumpy(plan, taker) or _is_lumpy(plan, giver)) and _try_loads(search, taker, giver):
                    return True
    return False


@step
def _is_lumpy(plan: Plan, index: int) -> bool:
    return plan.task[0].whole or plan.receiver[index].kept_load <= _FEW_USERS


@step
def _try_loads(search: Search, taker: int, giver: int) -> bool:
    plan, focus, task = search.plan, search.focus, search.plan.task[0]
    users = 0
    for index in range(task.rows):
        receiver = plan.receiver[index]
        change = (index == taker) - (index == giver)
        receiver.load = receiver.kept_load + change * (receiver.users if task.whole else 1)
        users += receiver.load
    to_beat = task.budget if users > task.kept_users else task.kept_power
    if users < task.kept_users or not lay_out(plan, search.start, to_beat):
        return False
    focus_on(plan, focus, task.rows)
    descend(plan, focus, users, to_beat, False)
    for kick in range(_NEAR_KICKS):
        cost = descend(plan, focus, users, task.kept_power, True)
        if _keep_what_fits(plan):
            return True
        if not task.whole or _NEAR * to_beat < cost < math.inf:
            break
        _kick(plan, focus, word(Word(kick), 1))
    return False


@step
def _kick(plan: Plan, focus: Focus, key: Word) -> None:
    """Focus on a few receivers, and move two to four of their RBs."""
    task, receivers, chosen = plan.task[0], focus.receivers, 0
    for place in range(task.rows):  # a shuffle, cut short
        other = place + _pick(word(word(key, -1), place), task.rows - place)
        index = receivers[other]
        receivers[other], receivers[place] = receivers[place], index
        if plan.receiver[index].load > 0 or not task.whole:
            receivers[place], receivers[chosen] = receivers[chosen], index
            chosen += 1
            if chosen == _KICKED_RECEIVERS:
                break
    focus_on(plan, focus, chosen)
    if chosen == 0 or focus.goal[0].rbs == 0:
        return
    for move in range(2 + _pick(key, 3)):
        draw = word(key, move)
        rb, taker = (
            focus.rbs[_pick(word(draw, 0), focus.goal[0].rbs)],
            receivers[_pick(word(draw, 1), chosen)],
        )
        giver, count = plan.rb[rb].owner, plan.receiver[taker].count
        if giver != taker:
            # A receiver with no room, or one that takes an RB which cannot be spared, gives one in return.
            if count > 0 and (count == task.limit or _needs_all(plan, giver) or _pick(word(draw, 2), 3) == 0):
                give(plan, plan.held[taker, _pick(word(draw, 3), count)], giver)
            _move(plan, rb, taker)


@step
def _move(plan: Plan, rb: int, taker: int) -> None:
    giver = plan.rb[rb].owner
    give(plan, rb, taker)
    refresh(plan, taker)
    if giver != FREE:
        refresh(plan, giver)


@step
def _needs_all(plan: Plan, index: int) -> bool:
    if index == FREE or not plan.task[0].whole:
        return False
    receiver = plan.receiver[index]
    return not (receiver.count - 1) * plan.task[0].cap >= receiver.load * receiver.nats


@step
def _pick(bits: Word, choices: int) -> int:
    return int(np.int64(bits >> Word(1)) % choices)
