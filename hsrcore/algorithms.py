"""The built-in algorithms. Each name is a module of `hsrcore.allocation` with a `solve(batch)`."""

from collections.abc import Callable
from typing import Any

EQUAL_SHARES = ("hungarian", "iterative", "proposed")  # these give every relay the same number of RBs
ALGORITHMS = (*EQUAL_SHARES, "dual", "optimal")

Algorithm = str | Callable[..., Any]  # a built-in name, or a user's function
