"""`hungarian` and `proposed` where a receiver's RBs are all alike, which leaves nothing to assign.

Both then serve slots from the cheapest: `hungarian` those within budget / RBs, and `proposed` while the
budget lasts.
"""

import numpy as np

from hsrcore.allocation.problem import (
    Batch,
    Solution,
    blank_solution,
    cap_nats,
    equal_share,
    nats_of,
    snr_for,
    spent,
)
from hsrcore.compiler.arrays import Ints, Records, records
from hsrcore.compiler.jit import jitable, kernel


def solve_flat(batch: Batch, top_up: bool) -> Solution:
    solution, rows = blank_solution(batch), batch.most_receivers
    _flat(batch, top_up, records(rows, cost=float, served=bool), np.empty(rows, np.int64), solution)
    return solution


@kernel
def _flat(batch: Batch, top_up: bool, receiver: Records, order: Ints, solution: Solution) -> None:
    limits, rbs = batch.constraints, batch.gain.shape[1]
    last_nats, snr = 0.0, 0.0
    for problem in range(len(batch.start)):
        first, rows = batch.start[problem], batch.stop[problem] - batch.start[problem]
        slots, users = equal_share(limits.max_rbs, rows, rbs), solution.served[first : first + rows]
        for index in range(rows):
            users[index], order[index], receiver[index].served = batch.users[first + index], index, False
        while True:
            for index in range(rows):
                nats = nats_of(limits, users[index] * batch.rate[first + index]) / slots
                if nats != last_nats:
                    last_nats, snr = nats, snr_for(cap_nats(limits), nats)
                receiver[index].cost = snr / batch.gain[first + index, 0] if nats > 0.0 else 0.0
            if _serve(limits.budget, rbs, slots, top_up, receiver, order[:rows]):
                break
            for index in range(rows):
                if not receiver[index].served:
                    users[index] = 0 if limits.all_or_nothing else users[index] - 1
        rb = 0
        for index in range(rows):
            for _ in range(slots if receiver[index].cost > 0.0 else 0):
                solution.owner[problem, rb], solution.power[problem, rb] = index, receiver[index].cost
                rb += 1
        solution.total[problem] = spent(solution, problem)


@jitable
def _serve(budget: float, rbs: int, slots: int, top_up: bool, receiver: Records, order: Ints) -> bool:
    """Mark the receivers that get all their slots. Returns whether all do."""
    for place in range(1, len(order)):
        index = order[place]
        while place > 0 and receiver[order[place - 1]].cost > receiver[index].cost:
            order[place] = order[place - 1]
            place -= 1
        order[place] = index
    left, free, fits = budget, rbs, True
    for index in order:
        cost = receiver[index].cost
        if cost > 0.0:
            left, free = left - slots * cost, free - slots
            fits = fits and free >= 0 and (cost <= budget / rbs or (top_up and left >= 0.0))
        receiver[index].served = fits
    return fits
