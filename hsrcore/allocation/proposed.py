"""The paper's Algorithm 1: the Hungarian step, and then the power that it left goes to the unserved slots."""

import math

from hsrcore.allocation.assignment import Assignment, assign, new_assignment, sharpen
from hsrcore.allocation.batch import FREE, Batch, Solution, blank_solution, spent
from hsrcore.allocation.slots import Slots, first_round, must_shed, new_slots, settle, shed
from hsrcore.jit import kernel, step


def solve(batch: Batch) -> Solution:
    solution = blank_solution(batch)
    _proposed(batch, new_slots(batch), new_assignment(batch.most_receivers, batch.gain.shape[1]), solution)
    return solution


@kernel
def _proposed(batch: Batch, work: Slots, later: Assignment, solution: Solution) -> None:
    for problem in range(len(batch.start)):
        penalty = first_round(batch, problem, work, solution)
        while True:
            while _later_round(batch, problem, work, later, solution):
                pass
            _serve_cheapest(batch, problem, work, solution)
            if not must_shed(batch, problem, work):
                break
            penalty = shed(batch, problem, work, penalty, solution)
        settle(batch, problem, work, solution)


@step
def _later_round(batch: Batch, problem: int, work: Slots, later: Assignment, solution: Solution) -> bool:
    """Lines 2 to 8: assign the free RBs, which share the power that is left. Returns whether any was."""
    first, owner = batch.start[problem], solution.owner[problem]
    rows, rbs = batch.stop[problem] - first, len(owner)
    missing = free = 0
    for index in range(rows):
        missing += work.receiver[index].missing
    if missing == 0:
        return False
    for rb in range(rbs):
        free += owner[rb] == FREE
    left = batch.rules.budget - spent(solution, problem)
    most, any_pair = left / free, False
    for index in range(rows):
        later.row[index].want = 0
        if work.receiver[index].missing > 0:
            snr, gain, cost, pairs = work.receiver[index].snr, batch.gain[first + index], later.cost[index], 0
            for rb in range(rbs):
                power = snr / gain[rb]
                allowed = (power <= most) & (owner[rb] == FREE)
                cost[rb] = power if allowed else math.inf
                pairs += allowed
            later.row[index].want = min(pairs, work.receiver[index].missing)
            any_pair |= pairs > 0
    if not any_pair:
        return False
    assign(later, rows, rbs, 2.0 * left)
    sharpen(later, rows, rbs, 2.0 * left)
    added = False
    for rb in range(rbs):
        holder = later.holder[rb]
        if holder < rows:
            owner[rb], solution.power[problem, rb] = holder, later.cost[holder, rb]
            work.receiver[holder].missing -= 1
            added = True
    return added


@step
def _serve_cheapest(batch: Batch, problem: int, work: Slots, solution: Solution) -> None:
    """Lines 9 to 17: serve the cheapest pair of slot and RB, while the power that is left covers it."""
    first, owner = batch.start[problem], solution.owner[problem]
    while True:
        least, taker, taken = math.inf, 0, 0
        for index in range(batch.stop[problem] - first):
            if work.receiver[index].missing > 0:
                for rb in range(len(owner)):
                    if owner[rb] == FREE:
                        power = work.receiver[index].snr / batch.gain[first + index, rb]
                        if power < least:
                            least, taker, taken = power, index, rb
        if least == math.inf or least > batch.rules.budget - spent(solution, problem):
            return
        owner[taken], solution.power[problem, taken] = taker, least
        work.receiver[taker].missing -= 1
