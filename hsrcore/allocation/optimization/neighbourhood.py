"""The part of an allocation that a local search looks at, and what each RB in it is worth.

A move's cost is bounded from below by the values of its RBs, and worked out by water-filling only when that
bound is promising. While users are being shed they have a price, so that a receiver's load follows its RBs.
That too is a lower bound, so every move is checked exactly before it stays.
"""

import math
from typing import NamedTuple

import numpy as np

from hsrcore.allocation.primitives.assignment import Assignment, new_assignment
from hsrcore.allocation.primitives.waterfill import fill_values
from hsrcore.allocation.problem import FREE, Batch
from hsrcore.compiler.arrays import Floats, Ints, Records, aligned, records
from hsrcore.compiler.jit import jitable
from hsrcore.compiler.lanes import padded

from .state import (
    FIXED,
    IMPROVEMENT_RTOL,
    AllocationState,
    break_even,
    margins,
    net_cost,
    place_of,
    totals,
    unserved_penalty,
)

NO_RB = -1


class Neighbourhood(NamedTuple):
    assignment: Assignment
    receiver: Records
    rb: Records
    transfer: Records  # (receivers, receivers)
    receivers: Ints  # those in the neighbourhood come first
    rbs: Ints  # theirs, and the free ones
    takers: Ints  # those that might want the RB which a chain has reached
    goal: Records  # one record
    urgency: Floats  # for each of `rbs`: label − worth while it waits for a visit, and infinite otherwise
    net: Floats  # for each of `rbs`: scratch for price − value


def new_neighbourhood(batch: Batch) -> Neighbourhood:
    width = padded(batch.gain.shape[1])
    return Neighbourhood(
        assignment=new_assignment(batch.most_receivers, batch.gain.shape[1]),
        receiver=records(
            batch.most_receivers,
            cost=float,  # its `net_cost` now
            slack=float,  # by how much that exceeds its bound, since users are whole
            best_addition=float,  # the change in cost from its best RB, if it could add that
            threshold=float,  # the most price − value at which it would buy an RB
            margin=float,  # at most the least worth − label among its RBs
            released=int,  # the RB that it gives up in the chain in hand
        ),
        rb=records(
            batch.gain.shape[1],
            worth=float,  # to its owner
            label=float,  # the cost of the best chain that releases it
            parent=int,  # the RB that replaces it in that chain
            place=int,  # in `rbs`
            price=float,
            other=int,  # the owner before a move, or after it
        ),
        transfer=records(batch.most_receivers, batch.most_receivers, cost=float, rb=int),
        receivers=np.empty(batch.most_receivers, np.int64),
        rbs=np.empty(batch.gain.shape[1], np.int64),
        takers=np.empty(batch.most_receivers, np.int64),
        goal=records(1, receivers=int, rbs=int, users=int, cost=float, price=float, least_saving=float),
        urgency=aligned((width,), math.inf),
        net=aligned((width,), math.inf),
    )


@jitable
def confine(state: AllocationState, local: Neighbourhood, receivers: int) -> None:
    """Confine the search to the first few of `focus.receivers`."""
    goal = local.goal[0]
    goal.receivers, goal.rbs = receivers, 0
    for index in local.receivers[:receivers]:
        for rb in state.held[index, : state.receiver[index].count]:
            local.rbs[goal.rbs] = rb
            goal.rbs += 1
    for rb in range(len(state.rb)):
        if state.rb[rb].owner == FREE:
            local.rbs[goal.rbs] = rb
            goal.rbs += 1


@jitable
def update_rb_values(state: AllocationState, local: Neighbourhood, freely: bool) -> None:
    task, goal = state.task[0], local.goal[0]
    goal.price, goal.least_saving = (
        _user_price(state, goal.users) if freely else FIXED,
        IMPROVEMENT_RTOL * goal.cost,
    )
    for index in local.receivers[: local.goal[0].receivers]:
        receiver, mine = state.receiver[index], local.receiver[index]
        level, mine.cost, mine.slack, mine.released = receiver.level, receiver.power, 0.0, NO_RB
        priced = goal.price != FIXED and receiver.users > 0
        if priced:
            mine.cost -= goal.price * receiver.load
            even = break_even(receiver, goal.price)
            level = min(level, even) if receiver.load == receiver.users else even
        fill_values(state.gains, index, level, task.cap, state.value[index])
        if priced:
            mine.slack = mine.cost - min(math.exp(level) * receiver.nats - goal.price, 0.0) * receiver.users
            for rb in state.held[index, : receiver.count]:
                mine.slack += state.value[index, rb]
    for rb in local.rbs[: local.goal[0].rbs]:
        owner = state.rb[rb].owner
        local.rb[rb].worth = 0.0 if owner == FREE else state.value[owner, rb]


@jitable
def _user_price(state: AllocationState, target: int) -> float:
    """A price at which every receiver would choose the load that it has."""
    users = totals(state)[0]
    if state.task[0].all_or_nothing or users == state.task[0].users:
        return FIXED
    if users < target:
        return unserved_penalty(state)
    cheapest, dearest = margins(state)
    last = state.receiver[dearest].one_less
    return (last + min(state.receiver[cheapest].one_more, 2.0 * last)) / 2


@jitable
def cost_change(state: AllocationState, local: Neighbourhood, index: int, leaves: int, joins: int) -> float:
    """The change in a receiver's cost when one RB leaves and another joins. Either may be none."""
    held, count = state.held[index], state.receiver[index].count
    place = count if leaves == NO_RB else place_of(state, index, leaves)
    held[place] = held[count - 1] if joins == NO_RB else joins
    rbs = held[: count + (leaves == NO_RB) - (joins == NO_RB)]
    cost = net_cost(state, index, rbs, local.goal[0].price)[0]
    held[place] = leaves
    return cost - local.receiver[index].cost
