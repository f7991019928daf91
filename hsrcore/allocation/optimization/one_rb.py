"""The exact optimum when each receiver has one RB, counts the same, and is served in full or not at all."""

import math

from hsrcore.allocation.primitives.assignment import Assignment, assign, tighten_big_m, total_cost
from hsrcore.allocation.problem import FREE, snr_for
from hsrcore.compiler.jit import jitable

from .state import AllocationState, adopt_owners


@jitable
def equal_receivers(state: AllocationState) -> bool:
    users = 0
    for receiver in state.receiver[: state.task[0].rows]:
        if receiver.users > 0:
            if users > 0 and receiver.users != users:
                return False
            users = receiver.users
    return True


@jitable
def serve_most(state: AllocationState, narrow: Assignment, wide: Assignment) -> None:
    """With d free columns beside the RBs, an assignment leaves out the d receivers that save the most."""
    task, rbs = state.task[0], len(state.rb)
    if _cheapest(state, narrow, 0) <= task.budget:
        _adopt(state, narrow)
        return
    # Dropping the dearest pairs shows how many free columns are enough. Fewer may do.
    spare = 0
    for index in range(task.rows):
        spare += narrow.row[index].without
    while total_cost(narrow, rbs) > task.budget:
        dearest = 0
        for rb in range(rbs):
            if narrow.cost[narrow.holder[rb], rb] > narrow.cost[narrow.holder[dearest], dearest]:
                dearest = rb
        narrow.holder[dearest] = task.rows
        spare += 1
    _adopt(state, narrow)
    while spare > 0 and _cheapest(state, wide, spare) <= task.budget:
        _adopt(state, wide)
        spare -= 1


@jitable
def _cheapest(state: AllocationState, work: Assignment, spare: int) -> float:
    task, rbs = state.task[0], len(state.rb)
    for index in range(task.rows):
        receiver = state.receiver[index]
        snr = snr_for(task.cap, receiver.users * receiver.nats)
        work.row[index].want = min(receiver.users, 1)
        for rb in range(rbs):
            power = snr * state.gains.inverse[index, rb]
            work.cost[index, rb] = power if power <= task.budget else math.inf
        for column in range(rbs, rbs + spare):
            work.cost[index, column] = 0.0
    penalty = 2.0 * rbs * task.budget
    assign(work, task.rows, rbs + spare, penalty)
    tighten_big_m(work, task.rows, rbs + spare, penalty)
    return total_cost(work, rbs)


@jitable
def _adopt(state: AllocationState, work: Assignment) -> None:
    rows = state.task[0].rows
    for index in range(rows):
        state.receiver[index].load = 0
    for rb in range(len(state.rb)):
        holder = work.holder[rb]
        state.rb[rb].owner = holder if holder < rows else FREE
        if holder < rows:
            state.receiver[holder].load = state.receiver[holder].users
    adopt_owners(state)
