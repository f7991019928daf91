"""The paper's Algorithm 1: the Hungarian step, and then the power that it left goes to the unserved slots."""

import math
from typing import NamedTuple

import numpy as np

from hsrcore.allocation.assignment import Assignment, assign, new_assignment, sharpen
from hsrcore.allocation.batch import FREE, Batch, Solution, blank_solution
from hsrcore.allocation.slots import Slots, first_round, must_shed, new_slots, settle, shed
from hsrcore.arrays import Floats, Ints
from hsrcore.jit import kernel, step


class _Rest(NamedTuple):
    """What the first round left: the receivers with unserved slots, and the free RBs."""

    receivers: Ints
    rbs: Ints
    power: Floats  # (those receivers, those RBs): for a slot, and infinite once the RB is taken
    assignment: Assignment


def solve(batch: Batch) -> Solution:
    solution, rows, rbs = blank_solution(batch), batch.most_receivers, batch.gain.shape[1]
    rest = _Rest(
        np.empty(rows, np.int64), np.empty(rbs, np.int64), np.empty((rows, rbs)), new_assignment(rows, rbs)
    )
    _proposed(batch, new_slots(batch), rest, solution)
    return solution


@kernel
def _proposed(batch: Batch, work: Slots, rest: _Rest, solution: Solution) -> None:
    for problem in range(len(batch.start)):
        penalty = first_round(batch, problem, work, solution)
        while True:
            _top_up(batch, problem, work, rest, solution)
            if not must_shed(batch, problem, work):
                break
            penalty = shed(batch, problem, work, penalty, solution)
        settle(batch, problem, work, solution)


@step
def _top_up(batch: Batch, problem: int, work: Slots, rest: _Rest, solution: Solution) -> None:
    first, rows, columns, left = batch.start[problem], 0, 0, batch.rules.budget
    for index in range(batch.stop[problem] - first):
        rest.receivers[rows] = index
        rows += work.receiver[index].missing > 0
    if rows == 0:
        return
    for rb in range(len(rest.rbs)):
        rest.rbs[columns] = rb
        columns += solution.owner[problem, rb] == FREE
        left -= solution.power[problem, rb]
    for row in range(rows):
        index = rest.receivers[row]
        for column in range(columns):
            rest.power[row, column] = work.receiver[index].snr / batch.gain[first + index, rest.rbs[column]]

    # Lines 2 to 8: assign again, with the power that is left spread over the free RBs.
    free = columns
    while free > 0 and left > 0.0 and _assign_again(work, rest, rows, columns, left / free):
        for column in range(columns):
            if rest.assignment.holder[column] < rows:
                left -= _serve(work, rest, rows, rest.assignment.holder[column], column, problem, solution)
                free -= 1

    # Lines 9 to 17: serve the cheapest pair of slot and RB, while the power that is left covers it.
    while True:
        least, taker, taken = math.inf, 0, 0
        for row in range(rows):
            if work.receiver[rest.receivers[row]].missing > 0:
                for column in range(columns):
                    if rest.power[row, column] < least:
                        least, taker, taken = rest.power[row, column], row, column
        if least > left:
            return
        left -= _serve(work, rest, rows, taker, taken, problem, solution)


@step
def _assign_again(work: Slots, rest: _Rest, rows: int, columns: int, most: float) -> bool:
    """Returns whether it assigned anything."""
    assignment, wanted, unserved = rest.assignment, 0, 0
    for row in range(rows):
        missing, allowed = work.receiver[rest.receivers[row]].missing, 0
        for column in range(columns):
            power = rest.power[row, column]
            assignment.cost[row, column] = power if power <= most else math.inf
            allowed += power <= most
        assignment.row[row].want = min(allowed, missing)
        wanted += min(allowed, missing)
        unserved += missing > 0
    if wanted == 0 or unserved == 1:  # one receiver alone would take its cheapest RBs, as the last lines do
        return False
    assign(assignment, rows, columns, 2.0 * columns * most)
    sharpen(assignment, rows, columns, 2.0 * columns * most)
    return True


@step
def _serve(
    work: Slots, rest: _Rest, rows: int, row: int, column: int, problem: int, solution: Solution
) -> float:
    index, rb, power = rest.receivers[row], rest.rbs[column], rest.power[row, column]
    solution.owner[problem, rb], solution.power[problem, rb] = index, power
    work.receiver[index].missing -= 1
    for other in range(rows):
        rest.power[other, column] = math.inf
    return power
