"""A good first allocation: choose RB counts as if each receiver could have its best RBs, and then assign."""

import math
from typing import NamedTuple

import numpy as np

from hsrcore.allocation.primitives.assignment import Assignment, assign, new_assignment, tighten_big_m
from hsrcore.allocation.primitives.waterfill import vessel_of, waterfill
from hsrcore.allocation.problem import FREE, Batch
from hsrcore.compiler.arrays import Ints, Records, records
from hsrcore.compiler.jit import jitable

from .one_rb import equal_receivers, serve_most
from .state import (
    FIXED,
    AllocationState,
    adopt_owners,
    keep_if_better,
    load_greedily,
    net_cost,
    totals,
    unserved_penalty,
)

_PRICE_HALVINGS = 7
_HOPELESS = 1e3  # a slot that costs this many budgets is as bad as any dearer one


class InitialWork(NamedTuple):
    assignment: Assignment
    wide: Assignment  # with a spare column for each receiver
    best_rbs: Ints  # (receivers, RBs): in falling order of gain, as far as `sorted`
    share: Records
    queue: Ints  # the receivers, from the cheapest to serve


def new_initial_work(batch: Batch) -> InitialWork:
    rows, rbs = batch.most_receivers, batch.gain.shape[1]
    return InitialWork(
        assignment=new_assignment(rows, rbs),
        wide=new_assignment(rows, rbs + rows),
        best_rbs=np.empty((rows, rbs), np.int64),
        share=records(rows, sorted=int, count=int, cost=float, stride=int, saving=float, alone=float),
        queue=np.empty(rows, np.int64),
    )


@jitable
def initial_solution(state: AllocationState, initial: InitialWork) -> bool:
    """Keep a first allocation within the budget. Returns whether it is known to be the optimum."""
    task = state.task[0]
    if task.users == 0 or task.budget == 0.0:
        return True
    if task.limit == 1 and task.all_or_nothing and equal_receivers(state):
        serve_most(state, initial.assignment, initial.wide)
        keep_if_better(state)
        return True
    for index in range(task.rows):
        state.receiver[index].load, initial.share[index].sorted = state.receiver[index].users, 0
        for rb in range(len(state.rb)):
            initial.best_rbs[index, rb] = rb
    if assign_rbs(state, initial, task.budget):
        load_greedily(state, task.users, task.budget)
        keep_if_better(state)
    if task.kept_users == task.users:
        return task.limit == 1
    if task.all_or_nothing:
        _admit_in_turn(state, initial)
    else:
        _shed_at_a_price(state, initial)
    return False


@jitable
def assign_rbs(state: AllocationState, initial: InitialWork, most_power: float) -> bool:
    """Give out the RBs for the present loads, unless those surely need more than `most_power`."""
    if not _share_out(state, initial, FIXED) <= most_power:
        return False
    _assign_shares(state, initial)
    return True


@jitable
def _shed_at_a_price(state: AllocationState, initial: InitialWork) -> None:
    """Find the price of a user at which the loads that pay for themselves just use the budget."""
    task = state.task[0]
    low = high = unserved_penalty(state)
    for index in range(task.rows):
        if state.receiver[index].users > 0:  # no water level below budget / RBs can use the budget
            low = min(low, state.receiver[index].nats * task.budget / len(state.rb) / 2)
    if _share_out(state, initial, high) > task.budget:
        for _ in range(_PRICE_HALVINGS):
            price = math.sqrt(low) * math.sqrt(high)
            low, high = (low, price) if _share_out(state, initial, price) > task.budget else (price, high)
        _share_out(state, initial, high)
    _assign_shares(state, initial)
    load_greedily(state, task.users, task.budget)
    keep_if_better(state)


@jitable
def rank_receivers(state: AllocationState, initial: InitialWork) -> None:
    """Order the receivers by their power per user on an equal share of their best RBs."""
    task, share = state.task[0], initial.share
    rbs = min(task.limit, max(1, len(state.rb) // task.rows))
    for index in range(task.rows):
        users, nats = state.receiver[index].users, state.receiver[index].nats
        _sort_best(state, initial, index, rbs)
        vessel = vessel_of(state.gains, index, initial.best_rbs[index, :rbs])
        power = waterfill(vessel, users * nats, math.inf)[0]
        share[index].alone = power / users if users > 0 else math.inf
        place = index
        while place > 0 and share[initial.queue[place - 1]].alone > share[index].alone:
            initial.queue[place] = initial.queue[place - 1]
            place -= 1
        initial.queue[place] = index


@jitable
def _admit_in_turn(state: AllocationState, initial: InitialWork) -> None:
    """Add whole receivers that fit, from the cheapest."""
    task = state.task[0]
    rank_receivers(state, initial)
    for receiver in state.receiver[: task.rows]:
        receiver.load = 0
    for index in initial.queue[: task.rows]:
        state.receiver[index].load = state.receiver[index].users
        # A kept allocation may be better already, so this asks only whether the receivers fit.
        if assign_rbs(state, initial, task.budget) and totals(state)[1] <= task.budget:
            keep_if_better(state)
        else:
            state.receiver[index].load = 0


@jitable
def _share_out(state: AllocationState, initial: InitialWork, price: float) -> float:
    """Hand out RB counts where they save the most, and set the loads. Returns the power with no conflicts.

    With fixed loads the saving falls with every RB, so this is a lower bound on the true power.
    """
    rows, share, left = state.task[0].rows, initial.share, len(state.rb)
    for index in range(rows):
        share[index].count = 0
        share[index].cost = math.inf if price == FIXED and state.receiver[index].load > 0 else 0.0
        _look_ahead(state, initial, index, left, price)
    while left > 0:
        best, saving = 0, share[0].saving
        for index in range(rows):
            if share[index].saving > saving:
                best, saving = index, share[index].saving
        if saving <= 0.0:
            break
        if share[best].stride <= left:
            share[best].count += share[best].stride
            left -= share[best].stride
            share[best].cost = _cost_on_best(state, initial, best, share[best].count, price)[0]
        _look_ahead(state, initial, best, left, price)
    power = 0.0
    for index in range(rows):
        cost, load = _cost_on_best(state, initial, index, share[index].count, price)
        state.receiver[index].load = load
        power += cost if price == FIXED else cost + price * load
    return power


@jitable
def _look_ahead(state: AllocationState, initial: InitialWork, index: int, left: int, price: float) -> None:
    """The best saving per RB from more RBs. It may take several to carry one more user, or any at all."""
    share, receiver = initial.share[index], state.receiver[index]
    share.stride, share.saving = 0, 0.0
    if (receiver.load if price == FIXED else receiver.users) == 0:
        return
    for stride in range(1, min(left, state.task[0].limit - share.count) + 1):
        cost, load = _cost_on_best(state, initial, index, share.count + stride, price)
        saving = (share.cost - cost) / stride
        if saving > share.saving:
            share.stride, share.saving = stride, saving
        elif share.saving > 0.0:
            return
        if cost < math.inf and (price == FIXED or load == receiver.users):
            return


@jitable
def _cost_on_best(
    state: AllocationState, initial: InitialWork, index: int, count: int, price: float
) -> tuple[float, int]:
    _sort_best(state, initial, index, count)
    return net_cost(state, index, initial.best_rbs[index, :count], price)


@jitable
def _sort_best(state: AllocationState, initial: InitialWork, index: int, count: int) -> None:
    """Few of a receiver's best RBs are ever asked for, so they are sorted on demand."""
    rbs, share, log = initial.best_rbs[index], initial.share[index], state.gains.log[index]
    while share.sorted < count:
        best, highest = share.sorted, -math.inf
        for place in range(share.sorted, len(rbs)):
            if log[rbs[place]] > highest:
                best, highest = place, log[rbs[place]]
        rbs[share.sorted], rbs[best] = rbs[best], rbs[share.sorted]
        share.sorted += 1


@jitable
def _assign_shares(state: AllocationState, initial: InitialWork) -> None:
    """The cheapest assignment if each receiver split its demand equally. With one RB each, it is exact."""
    task, work, rbs = state.task[0], initial.assignment, len(state.rb)
    dearest = _HOPELESS * task.budget
    for index in range(task.rows):
        receiver, count = state.receiver[index], initial.share[index].count
        work.row[index].want = count if receiver.load > 0 else 0
        snr = math.expm1(receiver.load * receiver.nats / max(count, 1))
        for rb in range(rbs):
            work.cost[index, rb] = min(dearest, snr * state.gains.inverse[index, rb])
    assign(work, task.rows, rbs, 2.0 * rbs * dearest)
    tighten_big_m(work, task.rows, rbs, 2.0 * rbs * dearest)
    for rb in range(rbs):
        state.rb[rb].owner = work.holder[rb] if work.holder[rb] < task.rows else FREE
    adopt_owners(state)
