"""An allocation in the making, for `dual` and `optimal`: who holds each RB and how many users it carries.

Powers follow from those two by water-filling. A receiver's power is convex in its users, so for fixed RBs
the cheapest way to carry a number of users is found one user at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from hsrcore.allocation.batch import FREE, Batch, Solution, cap_nats, nats_of, rb_limit, spent
from hsrcore.allocation.waterfill import Gains, nats_at, new_gains, set_gains, waterfill
from hsrcore.arrays import Floats, Ints, Records, records
from hsrcore.jit import step

FIXED = math.inf  # the price of a user when none may be shed
GAIN = 1e-11  # the least relative saving that counts as one


class Plan(NamedTuple):
    gains: Gains
    held: Ints  # (receivers, RBs + 1): each receiver's RBs come first in its row
    value: Floats  # (receivers, RBs): scratch for the worth of each RB
    receiver: Records
    rb: Records
    task: Records  # one record


def new_plan(batch: Batch) -> Plan:
    rows, rbs = batch.most_receivers, batch.gain.shape[1]
    whole = np.int64
    return Plan(
        gains=new_gains(rows, rbs),
        held=np.zeros((rows, rbs + 1), whole),
        value=np.zeros((rows, rbs)),
        receiver=records(
            rows,
            users=whole,  # that it should carry
            nats=float,  # for each
            count=whole,  # of its RBs
            load=whole,  # users that it carries
            power=float,
            level=float,
            one_more=float,  # the power that one more user costs
            one_less=float,  # and that one less saves
            kept_load=whole,
        ),
        rb=records(rbs, owner=whole, kept_owner=whole),
        task=records(
            1,
            rows=whole,
            users=whole,
            limit=whole,
            whole=bool,
            cap=float,
            budget=float,
            kept_users=whole,
            kept_power=float,
        ),
    )


@step
def open_problem(batch: Batch, problem: int, plan: Plan) -> None:
    """Take up a problem, with nobody served as the best answer so far."""
    task, first, rules = plan.task[0], batch.start[problem], batch.rules
    task.rows, task.limit = batch.stop[problem] - first, rb_limit(rules, len(plan.rb))
    task.cap, task.budget, task.users = cap_nats(rules), rules.budget, 0
    set_gains(plan.gains, batch.gain[first : first + task.rows])
    most_users = 0
    for index in range(task.rows):
        receiver = plan.receiver[index]
        receiver.nats = nats_of(rules, batch.rate[first + index])
        receiver.users = batch.users[first + index] if receiver.nats > 0.0 else 0
        receiver.kept_load = 0
        task.users += receiver.users
        most_users = max(most_users, receiver.users)
    task.whole = rules.whole or most_users <= 1
    for rb in plan.rb:
        rb.kept_owner = FREE
    task.kept_users, task.kept_power = 0, 0.0


@step
def unserved_penalty(plan: Plan) -> float:
    """What a missing user counts as, in watts. A user who costs more is never carried."""
    return 2.0 * plan.task[0].budget


@step
def totals(plan: Plan) -> tuple[int, float]:
    users, power = 0, 0.0
    for index in range(plan.task[0].rows):
        users += plan.receiver[index].load
        power += plan.receiver[index].power
    return users, power


@step
def give(plan: Plan, rb: int, taker: int) -> None:
    """Move an RB. Both receivers then need a `refresh`."""
    giver = plan.rb[rb].owner
    if giver != FREE:
        plan.receiver[giver].count -= 1
        plan.held[giver, place_of(plan, giver, rb)] = plan.held[giver, plan.receiver[giver].count]
    if taker != FREE:
        plan.held[taker, plan.receiver[taker].count] = rb
        plan.receiver[taker].count += 1
    plan.rb[rb].owner = taker


@step
def place_of(plan: Plan, index: int, rb: int) -> int:
    place = 0
    while plan.held[index, place] != rb:
        place += 1
    return place


@step
def adopt_owners(plan: Plan) -> None:
    """Bring everything else in line with new values of `owner` and `load`."""
    for index in range(plan.task[0].rows):
        plan.receiver[index].count = 0
    for rb in range(len(plan.rb)):
        owner, plan.rb[rb].owner = plan.rb[rb].owner, FREE
        give(plan, rb, owner)
    for index in range(plan.task[0].rows):
        refresh(plan, index)


@step
def refresh(plan: Plan, index: int) -> None:
    """Water-fill a receiver's RBs. Where users can be shed, it drops those dearer than the penalty."""
    receiver, task = plan.receiver[index], plan.task[0]
    rbs, penalty = plan.held[index, : receiver.count], unserved_penalty(plan)
    receiver.power, receiver.level = waterfill(
        plan.gains, index, rbs, receiver.load * receiver.nats, task.cap
    )
    if task.whole:
        return
    receiver.one_more, receiver.one_less = math.inf, 0.0
    while receiver.load > 0:
        less, level = waterfill(plan.gains, index, rbs, (receiver.load - 1) * receiver.nats, task.cap)
        if receiver.power - less <= penalty:
            receiver.one_less = receiver.power - less
            break
        receiver.load, receiver.power, receiver.level = receiver.load - 1, less, level
    if receiver.load < receiver.users:
        more = waterfill(plan.gains, index, rbs, (receiver.load + 1) * receiver.nats, task.cap)[0]
        if more - receiver.power <= penalty:
            receiver.one_more = more - receiver.power


@step
def margins(plan: Plan) -> tuple[int, int]:
    """The receivers where one more user costs the least, and where one less saves the most."""
    cheapest = dearest = 0
    for index in range(plan.task[0].rows):
        if plan.receiver[index].one_more < plan.receiver[cheapest].one_more:
            cheapest = index
        if plan.receiver[index].one_less > plan.receiver[dearest].one_less:
            dearest = index
    return cheapest, dearest


@step
def carry(plan: Plan, target: int, budget: float) -> float:
    """Load the most users, up to `target` and within `budget`, with the least power.

    Returns that power, plus the penalty for each user short of the target. Whole receivers stay as they are.
    """
    users, power = totals(plan)
    while not plan.task[0].whole:
        cheapest, dearest = margins(plan)
        more, less = plan.receiver[cheapest].one_more, plan.receiver[dearest].one_less
        if users > target or power > budget:
            _change_load(plan, dearest, -1)
        elif users < target and more < math.inf and power + more <= budget * (1.0 - 1e-15):
            _change_load(plan, cheapest, 1)
        elif more < less - GAIN * power and cheapest != dearest:
            _change_load(plan, dearest, -1)
            _change_load(plan, cheapest, 1)
        else:
            return power + (target - users) * unserved_penalty(plan)
        users, power = totals(plan)
    return power


@step
def _change_load(plan: Plan, index: int, change: int) -> None:
    plan.receiver[index].load += change
    refresh(plan, index)


@step
def net_cost(plan: Plan, index: int, rbs: Ints, price: float) -> tuple[float, int]:
    """The least of power − price·users on `rbs`, and those users. At FIXED, the present load's power."""
    receiver, cap = plan.receiver[index], plan.task[0].cap
    if price == FIXED or receiver.users == 0:
        return waterfill(plan.gains, index, rbs, receiver.load * receiver.nats, cap)[0], receiver.load
    level, nats = math.log(price / receiver.nats), 0.0  # where the next nat costs what it earns
    for rb in rbs:
        nats += nats_at(level, plan.gains.log[index, rb], cap)
    users = int(min(nats / receiver.nats, receiver.users))
    cost = waterfill(plan.gains, index, rbs, users * receiver.nats, cap)[0] - price * users
    if users < receiver.users:
        more = waterfill(plan.gains, index, rbs, (users + 1) * receiver.nats, cap)[0] - price * (users + 1)
        if more < cost:
            return more, users + 1
    return cost, users


@step
def keep_if_better(plan: Plan) -> bool:
    """Remember the plan if it is within the budget, and has more users or as many with less power."""
    task = plan.task[0]
    users, power = totals(plan)
    better = users > task.kept_users or (users == task.kept_users and power < task.kept_power * (1.0 - GAIN))
    if not (better and power <= task.budget):
        return False
    task.kept_users, task.kept_power = users, power
    for index in range(task.rows):
        plan.receiver[index].kept_load = plan.receiver[index].load
    for rb in plan.rb:
        rb.kept_owner = rb.owner
    return True


@step
def restore(plan: Plan) -> None:
    """Go back to the plan that was kept."""
    for index in range(plan.task[0].rows):
        plan.receiver[index].load = plan.receiver[index].kept_load
    for rb in plan.rb:
        rb.owner = rb.kept_owner
    adopt_owners(plan)


@step
def read_solution(batch: Batch, problem: int, plan: Plan, solution: Solution) -> None:
    for index in range(plan.task[0].rows):
        plan.receiver[index].load = min(
            solution.served[batch.start[problem] + index], plan.receiver[index].users
        )
    for rb in range(len(plan.rb)):
        plan.rb[rb].owner = solution.owner[problem, rb]
    adopt_owners(plan)


@step
def write_solution(batch: Batch, problem: int, plan: Plan, solution: Solution) -> None:
    """An RB that water-filling leaves dry goes to nobody."""
    first, cap = batch.start[problem], plan.task[0].cap
    for rb in range(len(plan.rb)):
        solution.owner[problem, rb], solution.power[problem, rb] = FREE, 0.0
    for index in range(plan.task[0].rows):
        receiver, row = plan.receiver[index], first + index
        solution.served[row] = receiver.load if receiver.nats > 0.0 else batch.users[row]
        if receiver.load == 0:
            continue
        # The level is only as precise as ln g. The best uncapped RB takes what that leaves over.
        rest, best, best_log = nats_of(batch.rules, receiver.load * batch.rate[row]), FREE, -math.inf
        for rb in plan.held[index, : receiver.count]:
            log = plan.gains.log[index, rb]
            if best_log < log and (receiver.level + log < cap or receiver.count == 1):
                best, best_log = rb, log
        for rb in plan.held[index, : receiver.count]:
            if rb != best:
                nats = nats_at(receiver.level, plan.gains.log[index, rb], cap)
                _write_rb(solution, problem, rb, index, nats, batch.gain[row, rb])
                rest -= nats
        if best != FREE:
            _write_rb(solution, problem, best, index, rest, batch.gain[row, best])
    solution.total[problem] = spent(solution, problem)


@step
def _write_rb(solution: Solution, problem: int, rb: int, owner: int, nats: float, gain: float) -> None:
    if nats > 0.0 and gain > 0.0:
        solution.owner[problem, rb], solution.power[problem, rb] = owner, math.expm1(nats) / gain
