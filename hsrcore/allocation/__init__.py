"""Who gets which RB, and with how much power: one module for each algorithm, over shared parts."""

from importlib import import_module

from hsrcore.algorithms import Algorithm
from hsrcore.allocation.batch import Batch, Solution
from hsrcore.allocation.custom import solve_with


def solve(batch: Batch, algorithm: Algorithm) -> Solution:
    if callable(algorithm):
        return solve_with(algorithm, batch)
    return import_module(f"hsrcore.allocation.{algorithm}").solve(batch)
