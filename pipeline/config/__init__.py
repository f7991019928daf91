"""Everything between what a user types and a checked `Request`."""

from pipeline.config.cluster import ClusterSettings
from pipeline.config.grid import check_sweep
from pipeline.config.keys import units_and_meaning
from pipeline.config.record import sweep_from_json, sweep_to_json
from pipeline.config.request import Request, load, load_cluster
from pipeline.config.solvers import resolve_solvers

__all__ = [
    "ClusterSettings",
    "Request",
    "check_sweep",
    "load",
    "load_cluster",
    "resolve_solvers",
    "sweep_from_json",
    "sweep_to_json",
    "units_and_meaning",
]
