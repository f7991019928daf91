"""The most users, and then the least power, over RB counts, assignment and water-filling together.

It is exact with one RB per receiver when everyone can be served, or when whole receivers count the same.
Elsewhere it is an iterated local search, the same at every size. It starts from the best of the heuristics
too, so it is never worse than they are.
"""

from hsrcore.algorithms import EQUAL_SHARES
from hsrcore.allocation import solve_each
from hsrcore.allocation.batch import Batch, Solution, blank_solution
from hsrcore.allocation.certificate import certify
from hsrcore.allocation.plan import (
    GAIN,
    keep_if_better,
    open_problem,
    read_solution,
    restore,
    totals,
    write_solution,
)
from hsrcore.allocation.search import Search, improve, new_search
from hsrcore.allocation.start import begin
from hsrcore.jit import kernel


def solve(batch: Batch) -> Solution:
    solution = blank_solution(batch)
    for seed in solve_each([batch] * len(EQUAL_SHARES), EQUAL_SHARES):
        _take_better(batch, seed, solution)
    _optimal(batch, new_search(batch), solution)
    if batch.rules.certify:
        certify(batch, solution)
    return solution


@kernel
def _take_better(batch: Batch, other: Solution, best: Solution) -> None:
    for problem in range(len(batch.start)):
        more = 0
        for row in range(batch.start[problem], batch.stop[problem]):
            more += other.served[row] - best.served[row]
        if more > 0 or (more == 0 and other.total[problem] < best.total[problem]):
            best.total[problem] = other.total[problem]
            for row in range(batch.start[problem], batch.stop[problem]):
                best.served[row] = other.served[row]
            for rb in range(best.owner.shape[1]):
                best.owner[problem, rb], best.power[problem, rb] = (
                    other.owner[problem, rb],
                    other.power[problem, rb],
                )


@kernel
def _optimal(batch: Batch, search: Search, solution: Solution) -> None:
    """`solution` comes with the heuristics' best, which stays to the bit unless it is beaten."""
    plan, task = search.plan, search.plan.task[0]
    for problem in range(len(batch.start)):
        open_problem(batch, problem, plan)
        read_solution(batch, problem, plan, solution)
        given_users = totals(plan)[0]
        if given_users == task.users > 0 and not batch.rules.frugal:
            continue
        keep_if_better(plan)
        if not begin(plan, search.start) and (batch.rules.frugal or task.kept_users < task.users):
            improve(search)
        restore(plan)
        if (
            task.kept_users > given_users
            or task.kept_power < solution.total[problem] * (1.0 - GAIN)
            or given_users == 0
        ):
            write_solution(batch, problem, plan, solution)
