"""Local search over who holds which RB: swaps, and chains in which each receiver passes one RB on.

A chain either closes on itself or takes an RB from one receiver's count and adds it to another's. Chains are
shortest paths over the RBs. A step's cost is bounded from below by the values of the two RBs, and worked out
by water-filling only when that bound is promising. While users are being shed they have a price, so a
receiver's load follows its RBs; that too is a lower bound, and every move is checked exactly before it stays.
"""

import math
from typing import NamedTuple

import numpy as np

from hsrcore.allocation.batch import FREE, Batch
from hsrcore.allocation.plan import (
    FIXED,
    GAIN,
    Plan,
    carry,
    give,
    margins,
    net_cost,
    place_of,
    refresh,
    totals,
    unserved_penalty,
)
from hsrcore.allocation.waterfill import fill_values
from hsrcore.arrays import Records, records
from hsrcore.jit import step

_NONE = -1
_VISITS_PER_RB = 3


class Exchange(NamedTuple):
    receiver: Records
    rb: Records
    goal: Records  # one record


def new_exchange(batch: Batch) -> Exchange:
    return Exchange(
        receiver=records(
            batch.most_receivers,
            cost=float,  # its `net_cost` now
            slack=float,  # by how much that exceeds its bound, since users are whole
            best_addition=float,  # the change in cost from its best RB, if it could add that
            released=np.int64,  # the RB that it gives up in the chain in hand
        ),
        rb=records(
            batch.gain.shape[1],
            worth=float,  # to its owner
            label=float,  # the cost of the best chain that releases it
            parent=np.int64,  # the RB that replaces it in that chain
            waiting=bool,
            giver=np.int64,
        ),
        goal=records(1, users=np.int64, cost=float, price=float, least_gain=float),
    )


@step
def descend(plan: Plan, work: Exchange, users: int) -> None:
    """Lower the power that carries `users` until no swap or chain does. Whole receivers keep their loads."""
    goal = work.goal[0]
    goal.users, goal.cost = users, carry(plan, users, math.inf)
    while 0.0 < goal.cost < math.inf:
        _appraise(plan, work)
        if not (_swap(plan, work) or _chain(plan, work, False) or _chain(plan, work, True)):
            return


@step
def _appraise(plan: Plan, work: Exchange) -> None:
    task, goal = plan.task[0], work.goal[0]
    goal.price, goal.least_gain = _user_price(plan, goal.users), GAIN * goal.cost
    for index in range(task.rows):
        receiver, mine = plan.receiver[index], work.receiver[index]
        level, mine.cost, mine.slack, mine.released = receiver.level, receiver.power, 0.0, _NONE
        priced = goal.price != FIXED and receiver.users > 0
        if priced:
            mine.cost -= goal.price * receiver.load
            break_even = math.log(goal.price / receiver.nats)
            level = min(level, break_even) if receiver.load == receiver.users else break_even
        fill_values(plan.gains, index, level, task.cap, plan.value[index])
        if priced:
            mine.slack = mine.cost - min(math.exp(level) * receiver.nats - goal.price, 0.0) * receiver.users
            for rb in plan.held[index, : receiver.count]:
                mine.slack += plan.value[index, rb]
    for rb in range(len(plan.rb)):
        owner = plan.rb[rb].owner
        work.rb[rb].worth = 0.0 if owner == FREE else plan.value[owner, rb]


@step
def _user_price(plan: Plan, target: int) -> float:
    """A price at which every receiver would choose the load that it has."""
    users = totals(plan)[0]
    if plan.task[0].whole or users == plan.task[0].users:
        return FIXED
    if users < target:
        return unserved_penalty(plan)
    cheapest, dearest = margins(plan)
    last = plan.receiver[dearest].one_less
    return (last + min(plan.receiver[cheapest].one_more, 2.0 * last)) / 2


@step
def _change(plan: Plan, work: Exchange, index: int, leaves: int, joins: int) -> float:
    """The change in a receiver's cost when one RB leaves and another joins. Either may be none."""
    held, count = plan.held[index], plan.receiver[index].count
    place = count if leaves == _NONE else place_of(plan, index, leaves)
    held[place] = held[count - 1] if joins == _NONE else joins
    cost = net_cost(plan, index, held[: count + (leaves == _NONE) - (joins == _NONE)], work.goal[0].price)[0]
    held[place] = leaves
    return cost - work.receiver[index].cost


@step
def _swap(plan: Plan, work: Exchange) -> bool:
    enough = -work.goal[0].least_gain
    for one in range(len(plan.rb)):
        a = plan.rb[one].owner
        if a == FREE:
            continue
        for other in range(one):
            b = plan.rb[other].owner
            if b in (FREE, a):
                continue
            for_a = work.rb[one].worth - plan.value[a, other] - work.receiver[a].slack
            for_b = work.rb[other].worth - plan.value[b, one] - work.receiver[b].slack
            if for_a + for_b < enough:
                for_a = _change(plan, work, a, one, other)
                if for_a + for_b < enough and for_a + _change(plan, work, b, other, one) < enough:
                    work.rb[other].parent = one
                    if _try_chain(plan, work, other, a, one):
                        return True
    return False


@step
def _chain(plan: Plan, work: Exchange, closed: bool) -> bool:
    """Search by label correction, for chains that change the counts or else for `closed` ones alone."""
    _label_first_steps(plan, work, closed)
    for _ in range(_VISITS_PER_RB * len(plan.rb)):
        rb, least = _NONE, math.inf
        for other in range(len(plan.rb)):
            node = work.rb[other]
            if node.waiting and node.label - node.worth < least:
                rb, least = other, node.label - node.worth
        if rb == _NONE:
            break
        work.rb[rb].waiting = False
        if _mark_chain(plan, work, rb) and _extend(plan, work, rb, closed):
            return True
    return False


@step
def _label_first_steps(plan: Plan, work: Exchange, closed: bool) -> None:
    for rb in range(len(plan.rb)):
        node, owner = work.rb[rb], plan.rb[rb].owner
        node.parent, node.label, node.waiting = _NONE, node.worth, (owner != FREE) or not closed
        if owner != FREE and not closed:
            node.label = _change(plan, work, owner, rb, _NONE)
    for index in range(plan.task[0].rows):
        best, highest = _NONE, -math.inf
        if not closed and plan.receiver[index].count < plan.task[0].limit:
            for rb in range(len(plan.rb)):
                if plan.gains.log[index, rb] > highest and plan.rb[rb].owner != index:
                    best, highest = rb, plan.gains.log[index, rb]
        work.receiver[index].best_addition = (
            math.inf if best == _NONE else _change(plan, work, index, _NONE, best)
        )


@step
def _mark_chain(plan: Plan, work: Exchange, rb: int) -> bool:
    """Note what each receiver gives up on the way to `rb`. False if one would have to give up two."""
    for index in range(plan.task[0].rows):
        work.receiver[index].released = _NONE
    while rb != _NONE and plan.rb[rb].owner != FREE:
        giver = work.receiver[plan.rb[rb].owner]
        if giver.released != _NONE:
            return False
        giver.released, rb = rb, work.rb[rb].parent
    return True


@step
def _extend(plan: Plan, work: Exchange, rb: int, closed: bool) -> bool:
    """Offer a released RB to every receiver. Returns whether that ended a chain which saved power."""
    label, enough = work.rb[rb].label, -work.goal[0].least_gain
    if not closed and label < enough and _try_chain(plan, work, rb, FREE, _NONE):
        return True
    for index in range(plan.task[0].rows):
        taker = work.receiver[index]
        bound = label - plan.value[index, rb] - taker.slack
        if taker.released == _NONE:
            if (
                max(bound, label + taker.best_addition) < enough
                and label + _change(plan, work, index, _NONE, rb) < enough
                and _try_chain(plan, work, rb, index, _NONE)
            ):
                return True
            for place in range(plan.receiver[index].count):
                leaves = plan.held[index, place]
                node = work.rb[leaves]
                if bound + node.worth - node.label < enough:
                    through = label + _change(plan, work, index, leaves, rb)
                    if through - node.label < enough:
                        node.label, node.parent, node.waiting = through, rb, True
        elif taker.released != rb:
            node = work.rb[taker.released]
            if (
                bound + node.worth - node.label < enough
                and label + _change(plan, work, index, taker.released, rb) - node.label < enough
                and _try_chain(plan, work, rb, index, taker.released)
            ):
                return True
    return False


@step
def _try_chain(plan: Plan, work: Exchange, last: int, taker: int, first: int) -> bool:
    """Give `last` to `taker`, its parent to its owner, and so on back to `first`. Undo it unless it saves."""
    goal = work.goal[0]
    for undo in (False, True):
        rb, to = last, taker
        while True:
            if undo:
                to = work.rb[rb].giver
            else:
                work.rb[rb].giver = plan.rb[rb].owner
            give(plan, rb, to)
            if rb == first or work.rb[rb].parent == _NONE:
                break
            rb, to = work.rb[rb].parent, work.rb[rb].giver
        end, rb = rb, last
        if taker != FREE:
            refresh(plan, taker)
        while True:
            if work.rb[rb].giver not in (FREE, taker):
                refresh(plan, work.rb[rb].giver)
            if rb == end:
                break
            rb = work.rb[rb].parent
        cost = carry(plan, goal.users, math.inf)
        if not undo and cost < goal.cost - goal.least_gain:
            goal.cost = cost
            return True
    return False
