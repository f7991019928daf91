"""Steps 1 to 3 of the paper's algorithm: one assignment, in which a slot may use budget / RBs."""

from hsrcore.allocation.problem import Batch, Solution, blank_solution
from hsrcore.compiler.jit import kernel

from .flat import solve_flat
from .slots import Slots, first_round, must_shed, new_slots, settle, shed


def solve(batch: Batch) -> Solution:
    """The cheapest assignment of slots to RBs at the costs of equation (25), by the Hungarian method.

    H. W. Kuhn, Naval Research Logistics Quarterly 2, 1955. Shapes and units are in `Batch` and `Solution`.
    """
    if batch.constraints.flat:
        return solve_flat(batch, top_up=False)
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
