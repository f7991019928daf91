"""Swaps, and chains in which each receiver passes one RB on.

A chain either closes on itself, or takes an RB from one receiver's count and adds it to another's. The best
ones are shortest paths over the RBs.
"""

import math

from hsrcore.allocation.batch import FREE
from hsrcore.allocation.focus import NO_RB, Focus, cost_change
from hsrcore.allocation.plan import (
    Plan,
    carry,
    give,
    refresh,
)
from hsrcore.jit import step

_VISITS_PER_RB = 3


@step
def swap(plan: Plan, focus: Focus) -> bool:
    enough = -focus.goal[0].least_gain
    for place in range(focus.goal[0].rbs):
        one = focus.rbs[place]
        a = plan.rb[one].owner
        if a == FREE:
            continue
        for other in focus.rbs[:place]:
            b = plan.rb[other].owner
            if b in (FREE, a):
                continue
            for_a = focus.rb[one].worth - plan.value[a, other] - focus.receiver[a].slack
            for_b = focus.rb[other].worth - plan.value[b, one] - focus.receiver[b].slack
            if for_a + for_b < enough:
                for_a = cost_change(plan, focus, a, one, other)
                if for_a + for_b < enough and for_a + cost_change(plan, focus, b, other, one) < enough:
                    focus.rb[other].parent = one
                    if _try_chain(plan, focus, other, a, one):
                        return True
    return False


@step
def chain(plan: Plan, focus: Focus, closed: bool) -> bool:
    """Search by label correction, for chains that change the counts or else for `closed` ones alone."""
    label_first_steps(plan, focus, closed)
    for _ in range(_VISITS_PER_RB * focus.goal[0].rbs):
        rb, least = NO_RB, math.inf
        for other in focus.rbs[: focus.goal[0].rbs]:
            node = focus.rb[other]
            if node.urgency < least:
                rb, least = other, node.urgency
        if rb == NO_RB:
            break
        focus.rb[rb].urgency = math.inf
        if _mark_chain(plan, focus, rb) and _extend(plan, focus, rb, closed):
            return True
    return False


@step
def label_first_steps(plan: Plan, focus: Focus, closed: bool) -> None:
    for rb in focus.rbs[: focus.goal[0].rbs]:
        node, owner = focus.rb[rb], plan.rb[rb].owner
        node.parent, node.label = NO_RB, node.worth
        if owner != FREE and not closed:
            node.label = cost_change(plan, focus, owner, rb, NO_RB)
        node.urgency = math.inf if closed and owner == FREE else node.label - node.worth
    for index in focus.receivers[: focus.goal[0].receivers]:
        best, highest = NO_RB, -math.inf
        if not closed and plan.receiver[index].count < plan.task[0].limit:
            for rb in focus.rbs[: focus.goal[0].rbs]:
                if plan.gains.log[index, rb] > highest and plan.rb[rb].owner != index:
                    best, highest = rb, plan.gains.log[index, rb]
        focus.receiver[index].best_addition = (
            math.inf if best == NO_RB else cost_change(plan, focus, index, NO_RB, best)
        )


@step
def _mark_chain(plan: Plan, focus: Focus, rb: int) -> bool:
    """Note what each receiver gives up on the way to `rb`. False if one would have to give up two."""
    for index in focus.receivers[: focus.goal[0].receivers]:
        focus.receiver[index].released = NO_RB
    while rb != NO_RB and plan.rb[rb].owner != FREE:
        giver = focus.receiver[plan.rb[rb].owner]
        if giver.released != NO_RB:
            return False
        giver.released, rb = rb, focus.rb[rb].parent
    return True


@step
def _extend(plan: Plan, focus: Focus, rb: int, closed: bool) -> bool:
    """Offer a released RB to every receiver. Returns whether that ended a chain which saved power."""
    label, enough = focus.rb[rb].label, -focus.goal[0].least_gain
    if not closed and label < enough and _try_chain(plan, focus, rb, FREE, NO_RB):
        return True
    for index in focus.receivers[: focus.goal[0].receivers]:
        taker = focus.receiver[index]
        bound = label - plan.value[index, rb] - taker.slack
        if taker.released == NO_RB:
            if (
                max(bound, label + taker.best_addition) < enough
                and label + cost_change(plan, focus, index, NO_RB, rb) < enough
                and _try_chain(plan, focus, rb, index, NO_RB)
            ):
                return True
            for place in range(plan.receiver[index].count):
                leaves = plan.held[index, place]
                node = focus.rb[leaves]
                if bound + node.worth - node.label < enough:
                    through = label + cost_change(plan, focus, index, leaves, rb)
                    if through - node.label < enough:
                        node.label, node.parent, node.urgency = through, rb, through - node.worth
        elif taker.released != rb:
            node = focus.rb[taker.released]
            if (
                bound + node.worth - node.label < enough
                and label + cost_change(plan, focus, index, taker.released, rb) - node.label < enough
                and _try_chain(plan, focus, rb, index, taker.released)
            ):
                return True
    return False


@step
def _try_chain(plan: Plan, focus: Focus, last: int, taker: int, first: int) -> bool:
    """Give `last` to `taker`, its parent to its owner, and so on back to `first`. Undo it unless it saves."""
    goal = focus.goal[0]
    for undo in (False, True):
        rb, to = last, taker
        while True:
            if undo:
                to = focus.rb[rb].other
            else:
                focus.rb[rb].other = plan.rb[rb].owner
            give(plan, rb, to)
            if rb == first or focus.rb[rb].parent == NO_RB:
                break
            rb, to = focus.rb[rb].parent, focus.rb[rb].other
        end, rb = rb, last
        if taker != FREE:
            refresh(plan, taker)
        while True:
            if focus.rb[rb].other not in (FREE, taker):
                refresh(plan, focus.rb[rb].other)
            if rb == end:
                break
            rb = focus.rb[rb].parent
        cost = carry(plan, goal.users, math.inf)
        if not undo and cost < goal.cost - goal.least_gain:
            goal.cost = cost
            return True
    return False
