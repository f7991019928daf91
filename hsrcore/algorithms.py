"""The built-in algorithms, by name. Listing them imports no compiler."""

import math
from collections.abc import Callable
from typing import Any

# Each names a module of `hsrcore.allocation` with a `solve(batch)`.
ALGORITHMS = {
    "hungarian": "heuristics.hungarian",
    "iterative": "heuristics.iterative",
    "proposed": "heuristics.proposed",
    "dual": "optimization.dual",
    "optimal": "optimization.optimal",
}
HEURISTICS = tuple(name for name, module in ALGORITHMS.items() if module.startswith("heuristics."))

Algorithm = str | Callable[..., Any]  # a built-in name, or a user's function


def equal_share(max_rbs: float, receivers: int, rbs: int) -> int:
    """The RBs that a heuristic gives each receiver. `max_rbs` is infinite for `all`."""
    return max(1, rbs // receivers) if max_rbs == math.inf else int(min(max_rbs, rbs))
