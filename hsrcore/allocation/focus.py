"""The part of a plan that a local search looks at, and what each RB in it is worth.

A move's cost is bounded from below by the values of its RBs, and worked out by water-filling only when that
bound is promising. While users are being shed they have a price, so that a receiver's load follows its RBs.
That too is a lower bound, so every move is checked exactly before it stays.
"""

import math
from typing import NamedTuple

import numpy as np

from hsrcore.allocation.assignment import Assignment, new_assignment
from hsrcore.allocation.batch import FREE, Batch
from hsrcore.allocation.plan import (
    FIXED,
    GAIN,
    Plan,
    margins,
    net_cost,
    place_of,
    totals,
    unserved_penalty,
)
from hsrcore.allocation.waterfill import fill_values
from hsrcore.arrays import Ints, Records, records
from hsrcore.jit import step

NO_RB = -1


class Focus(NamedTuple):
    assignment: Assignment
    receiver: Records
    rb: Records
    transfer: Records  # (receivers, receivers)
    receivers: Ints  # those in focus come first
    rbs: Ints  # theirs, and the free ones
    goal: Records  # one record


def new_focus(batch: Batch) -> Focus:
    return Focus(
        assignment=new_assignment(batch.most_receivers, batch.gain.shape[1]),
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
            urgency=float,  # label − worth while it waits for a visit, and infinite otherwise
            other=np.int64,  # the owner before a move, or after it
        ),
        transfer=records(batch.most_receivers**2, cost=float, rb=np.int64).reshape(
            batch.most_receivers, batch.most_receivers
        ),
        receivers=np.empty(batch.most_receivers, np.int64),
        rbs=np.empty(batch.gain.shape[1], np.int64),
        goal=records(
            1, receivers=np.int64, rbs=np.int64, users=np.int64, cost=float, price=float, least_gain=float
        ),
    )


@step
def focus_on(plan: Plan, focus: Focus, receivers: int) -> None:
    """Confine the search to the first few of `focus.receivers`."""
    goal = focus.goal[0]
    goal.receivers, goal.rbs = receivers, 0
    for index in focus.receivers[:receivers]:
        for rb in plan.held[index, : plan.receiver[index].count]:
            focus.rbs[goal.rbs] = rb
            goal.rbs += 1
    for rb in range(len(plan.rb)):
        if plan.rb[rb].owner == FREE:
            focus.rbs[goal.rbs] = rb
            goal.rbs += 1


@step
def appraise(plan: Plan, focus: Focus, freely: bool) -> None:
    task, goal = plan.task[0], focus.goal[0]
    goal.price, goal.least_gain = _user_price(plan, goal.users) if freely else FIXED, GAIN * goal.cost
    for index in focus.receivers[: focus.goal[0].receivers]:
        receiver, mine = plan.receiver[index], focus.receiver[index]
        level, mine.cost, mine.slack, mine.released = receiver.level, receiver.power, 0.0, NO_RB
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
    for rb in focus.rbs[: focus.goal[0].rbs]:
        owner = plan.rb[rb].owner
        focus.rb[rb].worth = 0.0 if owner == FREE else plan.value[owner, rb]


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
def cost_change(plan: Plan, focus: Focus, index: int, leaves: int, joins: int) -> float:
    """The change in a receiver's cost when one RB leaves and another joins. Either may be none."""
    held, count = plan.held[index], plan.receiver[index].count
    place = count if leaves == NO_RB else place_of(plan, index, leaves)
    held[place] = held[count - 1] if joins == NO_RB else joins
    cost = net_cost(plan, index, held[: count + (leaves == NO_RB) - (joins == NO_RB)], focus.goal[0].price)[0]
    held[place] = leaves
    return cost - focus.receiver[index].cost
