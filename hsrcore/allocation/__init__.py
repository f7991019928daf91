"""Who gets which RB, and with how much power: one module for each algorithm, over shared parts."""

from collections.abc import Sequence
from importlib import import_module

from hsrcore.algorithms import Algorithm
from hsrcore.allocation import proposed
from hsrcore.allocation.batch import Batch, Solution
from hsrcore.allocation.custom import solve_with


def solve(batch: Batch, algorithm: Algorithm) -> Solution:
    if callable(algorithm):
        return solve_with(algorithm, batch)
    return import_module(f"hsrcore.allocation.{algorithm}").solve(batch)


def solve_each(batches: Sequence[Batch], algorithms: Sequence[Algorithm]) -> list[Solution]:
    """A batch for each algorithm. They may differ in their users alone, so that work can be shared."""
    solutions: list[Solution] = []
    for index, (batch, algorithm) in enumerate(zip(batches, algorithms, strict=True)):
        if algorithm == "proposed" and "hungarian" in algorithms[:index]:
            earlier = algorithms.index("hungarian")
            solutions.append(proposed.solve_after(batch, batches[earlier].users, solutions[earlier]))
        else:
            solutions.append(solve(batch, algorithm))
    return solutions
