"""The exact optimum when each receiver has one RB, counts the same, and is served in full or not at all."""

import math

from hsrcore.allocation.assignment import Assignment, assign, sharpen, total_cost
from hsrcore.allocation.batch import FREE, ROUNDING
from hsrcore.allocation.plan import Plan, adopt_owners
from hsrcore.jit import step


@step
def equal_receivers(plan: Plan) -> bool:
    users = 0
    for receiver in plan.receiver[: plan.task[0].rows]:
        if receiver.users > 0:
            if users > 0 and receiver.users != users:
                return False
            users = receiver.users
    return True


@step
def serve_most(plan: Plan, narrow: Assignment, wide: Assignment) -> None:
    """With d free columns beside the RBs, an assignment leaves out the d receivers that save the most."""
    task, rbs = plan.task[0], len(plan.rb)
    if _cheapest(plan, narrow, 0) <= task.budget:
        _adopt(plan, narrow)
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
    _adopt(plan, narrow)
    while spare > 0 and _cheapest(plan, wide, spare) <= task.budget:
        _adopt(plan, wide)
        spare -= 1


@step
def _cheapest(plan: Plan, work: Assignment, spare: int) -> float:
    task, rbs = plan.task[0], len(plan.rb)
    for index in range(task.rows):
        receiver = plan.receiver[index]
        nats = receiver.users * receiver.nats
        snr = math.expm1(nats) if nats <= task.cap * (1.0 + ROUNDING) else math.inf
        work.row[index].want = min(receiver.users, 1)
        for rb in range(rbs):
            power = snr * plan.gains.inverse[index, rb]
            work.cost[index, rb] = power if power <= task.budget else math.inf
        for column in range(rbs, rbs + spare):
            work.cost[index, column] = 0.0
    penalty = 2.0 * rbs * task.budget
    assign(work, task.rows, rbs + spare, penalty)
    sharpen(work, task.rows, rbs + spare, penalty)
    return total_cost(work, rbs)


@step
def _adopt(plan: Plan, work: Assignment) -> None:
    rows = plan.task[0].rows
    for index in range(rows):
        plan.receiver[index].load = 0
    for rb in range(len(plan.rb)):
        holder = work.holder[rb]
        plan.rb[rb].owner = holder if holder < rows else FREE
        if holder < rows:
            plan.receiver[holder].load = plan.receiver[holder].users
    adopt_owners(plan)
