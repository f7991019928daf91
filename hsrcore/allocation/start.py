"""A good first plan: choose RB counts as if each receiver could have its best RBs, and then assign."""

import math
from typing import NamedTuple

import numpy as np

from hsrcore.allocation.assignment import Assignment, assign, new_assignment, sharpen
from hsrcore.allocation.batch import FREE, Batch
from hsrcore.allocation.one_rb import equal_receivers, serve_most
from hsrcore.allocation.plan import (
    FIXED,
    Plan,
    adopt_owners,
    carry,
    keep_if_better,
    net_cost,
    totals,
    unserved_penalty,
)
from hsrcore.allocation.waterfill import waterfill
from hsrcore.arrays import Ints, Records, records
from hsrcore.jit import step

_PRICE_HALVINGS = 7
_HOPELESS = 1e3  # a slot that costs this many budgets is as bad as any dearer one


class Start(NamedTuple):
    assignment: Assignment
    wide: Assignment  # with a spare column for each receiver
    best_rbs: Ints  # (receivers, RBs): in falling order of gain, as far as `sorted`
    share: Records
    queue: Ints  # the receivers, from the cheapest to serve


def new_start(batch: Batch) -> Start:
    rows, rbs = batch.most_receivers, batch.gain.shape[1]
    return Start(
        assignment=new_assignment(rows, rbs),
        wide=new_assignment(rows, rbs + rows),
        best_rbs=np.empty((rows, rbs), np.int64),
        share=records(
            rows, sorted=np.int64, count=np.int64, cost=float, stride=np.int64, saving=float, alone=float
        ),
        queue=np.empty(rows, np.int64),
    )


@step
def begin(plan: Plan, start: Start) -> bool:
    """Keep a first plan within the budget. Returns whether it is known to be the optimum."""
    task = plan.task[0]
    if task.users == 0 or task.budget == 0.0:
        return True
    if task.limit == 1 and task.whole and equal_receivers(plan):
        serve_most(plan, start.assignment, start.wide)
        keep_if_better(plan)
        return True
    for index in range(task.rows):
        plan.receiver[index].load, start.share[index].sorted = plan.receiver[index].users, 0
        for rb in range(len(plan.rb)):
            start.best_rbs[index, rb] = rb
    if lay_out(plan, start, task.budget):
        carry(plan, task.users, task.budget)
        keep_if_better(plan)
    if task.kept_users == task.users:
        return task.limit == 1
    if task.whole:
        _admit_in_turn(plan, start)
    else:
        _shed_at_a_price(plan, start)
    return False


@step
def lay_out(plan: Plan, start: Start, most_power: float) -> bool:
    """Give out the RBs for the present loads, unless those surely need more than `most_power`."""
    if not _share_out(plan, start, FIXED) <= most_power:
        return False
    _assign_shares(plan, start)
    return True


@step
def _shed_at_a_price(plan: Plan, start: Start) -> None:
    """Find the price of a user at which the loads that pay for themselves just use the budget."""
    task = plan.task[0]
    low = high = unserved_penalty(plan)
    for index in range(task.rows):
        if plan.receiver[index].users > 0:  # no water level below budget / RBs can use the budget
            low = min(low, plan.receiver[index].nats * task.budget / len(plan.rb) / 2)
    if _share_out(plan, start, high) > task.budget:
        for _ in range(_PRICE_HALVINGS):
            price = math.sqrt(low) * math.sqrt(high)
            low, high = (low, price) if _share_out(plan, start, price) > task.budget else (price, high)
        _share_out(plan, start, high)
    _assign_shares(plan, start)
    carry(plan, task.users, task.budget)
    keep_if_better(plan)


@step
def queue_up(plan: Plan, start: Start) -> None:
    """Order the receivers by their power per user on an equal share of their best RBs."""
    task, share = plan.task[0], start.share
    rbs = min(task.limit, max(1, len(plan.rb) // task.rows))
    for index in range(task.rows):
        users, nats = plan.receiver[index].users, plan.receiver[index].nats
        _sort_best(plan, start, index, rbs)
        power = waterfill(plan.gains, index, start.best_rbs[index, :rbs], users * nats, math.inf)[0]
        share[index].alone = power / users if users > 0 else math.inf
        place = index
        while place > 0 and share[start.queue[place - 1]].alone > share[index].alone:
            start.queue[place] = start.queue[place - 1]
            place -= 1
        start.queue[place] = index


@step
def _admit_in_turn(plan: Plan, start: Start) -> None:
    """Add whole receivers that fit, from the cheapest."""
    task = plan.task[0]
    queue_up(plan, start)
    for receiver in plan.receiver[: task.rows]:
        receiver.load = 0
    for index in start.queue[: task.rows]:
        plan.receiver[index].load = plan.receiver[index].users
        # A kept plan may be better already, so this asks only whether the receivers fit.
        if lay_out(plan, start, task.budget) and totals(plan)[1] <= task.budget:
            keep_if_better(plan)
        else:
            plan.receiver[index].load = 0


@step
def _share_out(plan: Plan, start: Start, price: float) -> float:
    """Hand out RB counts where they save the most, and set the loads. Returns the power with no conflicts.

    With fixed loads the saving falls with every RB, so this is a lower bound on the true power.
    """
    rows, share, left = plan.task[0].rows, start.share, len(plan.rb)
    for index in range(rows):
        share[index].count = 0
        share[index].cost = math.inf if price == FIXED and plan.receiver[index].load > 0 else 0.0
        _look_ahead(plan, start, index, left, price)
    while left > 0:
        best = 0
        for index in range(rows):
            if share[index].saving > share[best].saving:
                best = index
        if share[best].saving <= 0.0:
            break
        if share[best].stride <= left:
            share[best].count += share[best].stride
            left -= share[best].stride
            share[best].cost = _cost_on_best(plan, start, best, share[best].count, price)[0]
        _look_ahead(plan, start, best, left, price)
    power = 0.0
    for index in range(rows):
        cost, load = _cost_on_best(plan, start, index, share[index].count, price)
        plan.receiver[index].load = load
        power += cost if price == FIXED else cost + price * load
    return power


@step
def _look_ahead(plan: Plan, start: Start, index: int, left: int, price: float) -> None:
    """The best saving per RB from more RBs. It may take several to carry one more user, or any at all."""
    share, receiver = start.share[index], plan.receiver[index]
    share.stride, share.saving = 0, 0.0
    if (receiver.load if price == FIXED else receiver.users) == 0:
        return
    for stride in range(1, min(left, plan.task[0].limit - share.count) + 1):
        cost, load = _cost_on_best(plan, start, index, share.count + stride, price)
        saving = (share.cost - cost) / stride
        if saving > share.saving:
            share.stride, share.saving = stride, saving
        elif share.saving > 0.0:
            return
        if cost < math.inf and (price == FIXED or load == receiver.users):
            return


@step
def _cost_on_best(plan: Plan, start: Start, index: int, count: int, price: float) -> tuple[float, int]:
    _sort_best(plan, start, index, count)
    return net_cost(plan, index, start.best_rbs[index, :count], price)


@step
def _sort_best(plan: Plan, start: Start, index: int, count: int) -> None:
    """Few of a receiver's best RBs are ever asked for, so they are sorted on demand."""
    rbs, share, log = start.best_rbs[index], start.share[index], plan.gains.log[index]
    while share.sorted < count:
        best, highest = share.sorted, -math.inf
        for place in range(share.sorted, len(rbs)):
            if log[rbs[place]] > highest:
                best, highest = place, log[rbs[place]]
        rbs[share.sorted], rbs[best] = rbs[best], rbs[share.sorted]
        share.sorted += 1


@step
def _assign_shares(plan: Plan, start: Start) -> None:
    """The cheapest assignment if each receiver split its demand equally. With one RB each, it is exact."""
    task, work, rbs = plan.task[0], start.assignment, len(plan.rb)
    dearest = _HOPELESS * task.budget
    for index in range(task.rows):
        receiver, count = plan.receiver[index], start.share[index].count
        work.row[index].want = count if receiver.load > 0 else 0
        snr = math.expm1(receiver.load * receiver.nats / max(count, 1))
        for rb in range(rbs):
            work.cost[index, rb] = min(dearest, snr * plan.gains.inverse[index, rb])
    assign(work, task.rows, rbs, 2.0 * rbs * dearest)
    sharpen(work, task.rows, rbs, 2.0 * rbs * dearest)
    for rb in range(rbs):
        plan.rb[rb].owner = work.holder[rb] if work.holder[rb] < task.rows else FREE
    adopt_owners(plan)
