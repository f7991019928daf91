"""Steps 1 to 3 of the paper's algorithm: one assignment, in which a slot may use budget / RBs."""

from hsrcore.allocation.batch import Batch, Solution, blank_solution
from hsrcore.allocation.slots import Slots, first_round, must_shed, new_slots, settle, shed
from hsrcore.jit import kernel


def solve(batch: Batch) -> Solution:
    solution = blank_solution(batch)
    _hungarian(batch, new_slots(batch), solution)
    return solution


@kernel
def _hungarian(batch: Batch, work: Slots, solution: Solution) -> None:
    for problem in range(len(batch.start)):
        penalty = first_round(batch, problem, work, solution)
        while must_shed(batch, problem, work):
            penalty = shed(batch, problem, work, penalty, solution)
        settle(batch, problem, work, solution)
