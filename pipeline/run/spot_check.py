"""Would today's code give the numbers that a store already holds?"""

import math
import time
from collections.abc import Sequence
from importlib.metadata import version

from hsrcore.algorithms import ALGORITHMS
from hsrcore.version import RESULTS_VERSION
from pipeline.run.compute import Solvers, compute, engine_digest, warm_up
from pipeline.run.plan import Plan
from pipeline.run.wording import describe_point, printable
from pipeline.store.boxes import Point, part_of, single
from pipeline.store.store import Store
from pipeline.studies.study import Study

RELATIVE_TOLERANCE = 1e-6  # processors round differently, and iterations carry that a few digits up
_SECONDS_PER_ALGORITHM = 0.25


def engine_id() -> str:
    """The same id means the same built-in code on the same libraries."""
    return " ".join([engine_digest(), *(version(name) for name in ("numba", "numpy", "scipy"))])


def find_difference(plan: Plan, solvers: Solvers) -> str | None:
    """Why the store's numbers are not today's, or None if no reason is found."""
    store = plan.store
    if store is None:
        return None
    if store.results_version != RESULTS_VERSION:
        return (
            f"it has results version {store.results_version!r}, and this hsr gives version {RESULTS_VERSION}"
        )
    declared = {
        v.name: tuple(key in plan.grid.dims_of(v) for key in plan.grid.dims) for v in plan.study.variables
    }
    if declared != {name: array.depends for name, array in store.variables.items()}:
        return f"it holds {', '.join(store.variables)}, and this hsr gives {', '.join(sorted(declared))}"
    # Where `runs` is a setting, each point is a whole Monte Carlo: too dear to repeat with unchanged code.
    trusted = "runs" in store.sweep.fixed and store.records.engine == engine_id()
    for name, points in plan.found.samples.items():
        # A user's algorithm that nobody asks for now is neither added to nor imported.
        checked = name in solvers or (name in ("", *ALGORITHMS) and not trusted)
        if checked and (difference := _recompute(store, plan.study, solvers, points)):
            return difference
    return None


def _recompute(store: Store, study: Study, solvers: Solvers, points: Sequence[Point]) -> str | None:
    warm_up(study, solvers, part_of(store.sweep, single(points[0])))
    deadline = time.monotonic() + _SECONDS_PER_ALGORITHM
    for point in points:
        computed = compute(study, solvers, part_of(store.sweep, single(point)))
        where = describe_point(store.sweep, point)
        for error in computed.errors.values():
            return f"the stored point {where} now fails with {printable(error)}"
        for name, stored in store.values_at(point).items():
            today = computed.values[name].item()
            both_nan = math.isnan(stored) and math.isnan(today)
            if not (both_nan or math.isclose(stored, today, rel_tol=RELATIVE_TOLERANCE)):
                return f"at {where} it holds {name} = {stored:.9g}, and today's code gives {today:.9g}"
        if time.monotonic() > deadline:
            break
    return None
