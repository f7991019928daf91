"""What `hungarian` and `proposed` share: slots, the first assignment, and shedding.

A receiver has n slots, each of which carries 1/n of its demand on one RB. It is served when all of them are.
"""

import math
from typing import NamedTuple

from hsrcore.allocation.primitives.assignment import (
    Assignment,
    assign,
    balance,
    bid,
    new_assignment,
    tighten_big_m,
    withdraw,
)
from hsrcore.allocation.problem import FREE, Batch, Solution, cap_nats, equal_share, nats_of, snr_for, spent
from hsrcore.compiler.arrays import Records, records
from hsrcore.compiler.jit import jitable


class Slots(NamedTuple):
    assignment: Assignment
    receiver: Records


def new_slots(batch: Batch) -> Slots:
    rows = batch.most_receivers
    return Slots(
        assignment=new_assignment(rows, batch.gain.shape[1]),
        receiver=records(rows, snr=float, missing=int),  # the SNR that a slot needs; slots with no RB
    )


@jitable
def first_round(batch: Batch, problem: int, work: Slots, solution: Solution) -> float:
    """Assign with every user aboard. Returns the penalty, for `shed`."""
    first, rbs = batch.start[problem], batch.gain.shape[1]
    rows = batch.stop[problem] - first
    slots = equal_share(batch.constraints.max_rbs, rows, rbs)
    for index in range(rows):
        solution.served[first + index] = users = batch.users[first + index]
        work.assignment.row[index].want = slots if users * batch.rate[first + index] > 0 else 0
        _price_slots(batch, first, index, users, slots, work)
    penalty = 2.0 * batch.constraints.budget
    assign(work.assignment, rows, rbs, penalty)
    return _take_assignment(batch, problem, work, penalty, solution)


@jitable
def shed(batch: Batch, problem: int, work: Slots, penalty: float, solution: Solution) -> float:
    """Each unserved receiver drops a user, and the assignment is mended. Returns the next penalty."""
    first, rbs = batch.start[problem], batch.gain.shape[1]
    rows = batch.stop[problem] - first
    slots = equal_share(batch.constraints.max_rbs, rows, rbs)
    for index in range(rows):
        if work.receiver[index].missing > 0:
            solution.served[first + index] -= 1
            if solution.served[first + index] == 0:
                withdraw(work.assignment, index, rows)
            else:
                _price_slots(batch, first, index, solution.served[first + index], slots, work)
                bid(work.assignment, index, rbs)
    full_penalty = 2.0 * batch.constraints.budget
    if penalty == full_penalty:
        balance(work.assignment, rows, rbs, penalty)
    else:  # a sharpened penalty only holds for the costs that it came from
        assign(work.assignment, rows, rbs, full_penalty)
    return _take_assignment(batch, problem, work, full_penalty, solution)


@jitable
def must_shed(batch: Batch, problem: int, work: Slots) -> bool:
    missing = 0
    for index in range(batch.stop[problem] - batch.start[problem]):
        missing += work.receiver[index].missing
    return missing > 0 and not batch.constraints.all_or_nothing


@jitable
def settle(batch: Batch, problem: int, work: Slots, solution: Solution) -> None:
    """A receiver that is still unserved loses its users and its RBs."""
    first, owner, power = batch.start[problem], solution.owner[problem], solution.power[problem]
    for index in range(batch.stop[problem] - first):
        if work.receiver[index].missing > 0:
            solution.served[first + index] = 0
            for rb in range(len(owner)):
                if owner[rb] == index:
                    owner[rb], power[rb] = FREE, 0.0
    solution.total[problem] = spent(solution, problem)


@jitable
def _price_slots(batch: Batch, first: int, index: int, users: int, slots: int, work: Slots) -> None:
    """Equation (25): the power of a slot on each RB, where that is within the RB's share of the budget."""
    gain, cost = batch.gain[first + index], work.assignment.cost[index]
    nats = nats_of(batch.constraints, users * batch.rate[first + index]) / slots
    work.receiver[index].snr = snr = snr_for(cap_nats(batch.constraints), nats)
    most = batch.constraints.budget / len(gain)
    for rb in range(len(gain)):
        power = snr / gain[rb]
        cost[rb] = power if power <= most else math.inf


@jitable
def _take_assignment(batch: Batch, problem: int, work: Slots, penalty: float, solution: Solution) -> float:
    assignment, rbs = work.assignment, batch.gain.shape[1]
    rows = batch.stop[problem] - batch.start[problem]
    penalty = tighten_big_m(assignment, rows, rbs, penalty)
    for rb in range(rbs):
        holder = assignment.holder[rb]
        solution.owner[problem, rb] = holder if holder < rows else FREE
        solution.power[problem, rb] = assignment.cost[holder, rb]
    for index in range(rows):
        work.receiver[index].missing = assignment.row[index].without
    return penalty
