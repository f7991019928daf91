"""Descent to a plan that no reassignment, swap or chain improves."""

import math

from hsrcore.allocation.assignment import assign
from hsrcore.allocation.batch import FREE
from hsrcore.allocation.chains import chain, label_first_steps, swap
from hsrcore.allocation.focus import Focus, appraise
from hsrcore.allocation.plan import (
    GAIN,
    Plan,
    carry,
    give,
    refresh,
)
from hsrcore.jit import step

_LARGEST = 1e300  # a value above this would overflow the assignment


@step
def descend(plan: Plan, focus: Focus, users: int, known: float, freely: bool) -> float:
    """Lower the power that carries `users` until no swap or chain does, and return it.

    Unless it may move `freely`, the search keeps the RB counts and puts no price on users. It ends early
    at the `known` cost of a local optimum, or once it is clear that these counts cannot beat that.
    """
    goal = focus.goal[0]
    goal.users, goal.cost = users, carry(plan, users, math.inf)
    while 0.0 < goal.cost < math.inf and not abs(goal.cost - known) <= GAIN * goal.cost:
        appraise(plan, focus, freely)
        promise = _assign_by_value(plan, focus)
        if not freely and goal.cost - promise >= known:
            break
        if promise > goal.least_gain and (
            _try_assignment(plan, focus) or swap(plan, focus) or chain(plan, focus, True)
        ):
            continue
        if not (freely and chain(plan, focus, False)):
            break
    return goal.cost


@step
def rank_transfers(plan: Plan, focus: Focus) -> None:
    """Guess what it would cost to move an RB from each receiver's count to each other's, before any swap."""
    focus.goal[0].users = plan.task[0].kept_users
    appraise(plan, focus, True)
    label_first_steps(plan, focus, False)
    rows = plan.task[0].rows
    for giver in range(rows):
        for taker in range(rows):
            transfer = focus.transfer[giver, taker]
            transfer.cost = math.inf
            if taker != giver and focus.receiver[taker].best_addition < 0.0:
                for rb in plan.held[giver, : plan.receiver[giver].count]:
                    cost = focus.rb[rb].label + focus.receiver[taker].best_addition
                    if cost < transfer.cost:
                        transfer.cost, transfer.rb = cost, rb


@step
def _assign_by_value(plan: Plan, focus: Focus) -> float:
    """Find the most valuable assignment with the present counts. No move that keeps them saves more."""
    goal, assignment = focus.goal[0], focus.assignment
    receivers, rbs = focus.receivers[: goal.receivers], focus.rbs[: goal.rbs]
    highest = promise = 0.0
    for row in range(len(receivers)):
        value, cost, top = plan.value[receivers[row]], assignment.cost[row], 0.0
        for rb in rbs:
            top = max(top, value[rb])
        for column in range(len(rbs)):
            cost[column] = top - value[rbs[column]]
        assignment.row[row].want = plan.receiver[receivers[row]].count
        highest = max(highest, top)
        promise += focus.receiver[receivers[row]].slack
    if not 0.0 < highest < _LARGEST:
        return 0.0
    assign(assignment, len(receivers), len(rbs), 2.0 * len(rbs) * highest)
    for column in range(len(rbs)):
        row, node = assignment.holder[column], focus.rb[rbs[column]]
        node.other = receivers[row] if row < len(receivers) else FREE
        promise += (0.0 if node.other == FREE else plan.value[node.other, rbs[column]]) - node.worth
    return promise


@step
def _try_assignment(plan: Plan, focus: Focus) -> bool:
    goal = focus.goal[0]
    for attempt in range(2):  # the second undoes the first
        for rb in focus.rbs[: goal.rbs]:
            taker, focus.rb[rb].other = focus.rb[rb].other, plan.rb[rb].owner
            if taker != plan.rb[rb].owner:
                give(plan, rb, taker)
        for index in focus.receivers[: goal.receivers]:
            refresh(plan, index)
        cost = carry(plan, goal.users, math.inf)
        if attempt == 0 and cost < goal.cost - goal.least_gain:
            goal.cost = cost
            return True
    return False
