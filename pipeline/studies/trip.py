"""What the passengers see on a whole trip, with handover."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hsrcore.algorithms import ALGORITHMS
from hsrcore.arrays import Floats
from pipeline.errors import InputError
from pipeline.studies.checks import check_model, line_notes, refuse_direct
from pipeline.studies.common import rates_of, runs_of, smallest, spacings_of, wagons_of
from pipeline.studies.study import Block, Study, Variable

if TYPE_CHECKING:
    from hsrcore.planning.trip import Trace


def compute(block: Block) -> dict[str, Floats]:
    from hsrcore.channel.geometry import Layout
    from hsrcore.hops import access_hop
    from hsrcore.planning.trip import Trips, run_trips

    model, trains, rates, runs = block.model, wagons_of(block), rates_of(block), runs_of(block)
    spacings = spacings_of(block)
    access = access_hop(model, max(trains), rates, block.algorithms, block.seed, runs)
    results = np.full((len(Trips._fields), *block.shape), np.nan)
    for w, r, t in np.argwhere(np.isfinite(spacings)):
        layout = Layout(model, trains[w], model.line.sites, spacings[w, r, t])
        users = access.users[r, ..., : layout.wagons]
        results[:, w, r, t] = run_trips(layout, rates[r], block.algorithms, users, block.seed, runs)
    return dict(zip(Trips._fields, results, strict=True))


def trace(block: Block, max_steps: float = math.inf) -> "Trace | None":
    """The trip of a block's first point, step by step. None if it has no spacing."""
    from hsrcore.channel.geometry import Layout
    from hsrcore.hops import access_hop
    from hsrcore.planning.trip import trace_trip

    model, algorithm, spacing_m = block.model, str(block.axes["algorithm"][0]), spacings_of(block).flat[0]
    if algorithm not in ALGORITHMS:
        raise InputError(f"a trip can be drawn for a built-in algorithm only, not for {algorithm}")
    if math.isnan(spacing_m):
        return None
    layout = Layout(model, wagons_of(block)[0], model.line.sites, spacing_m)
    rates, runs = rates_of(block)[:1], runs_of(block)[:1]
    users = access_hop(model, layout.wagons, rates, [algorithm], block.seed, runs).users[0, 0, 0]
    return trace_trip(layout, rates[0], algorithm, users, block.seed, runs[0], max_steps)


def check(block: Block) -> list[str]:
    refuse_direct(block, "trip", "it is the relays that hand over. Use study=planning")
    return check_model(block) + line_notes(block)


def warm_up(block: Block) -> None:
    small = smallest(block)
    spacings_of(small)
    compute(replace(small, model=small.model.with_values({"line.spacing_m": 1.0})))


STUDY = Study(
    name="trip",
    description="a whole trip along the line, with handover",
    axes=("L", "R_th", "tau", "algorithm", "run"),
    variables=(
        Variable("availability", "1", "served share of user-time"),
        Variable("longest_outage", "s", "longest time for which one wagon serves nobody"),
        Variable("handovers", "1", "handovers per relay"),
        Variable("energy", "J", "transmit energy of the sites"),
    ),
    compute=compute,
    check=check,
    warm_up=warm_up,
    unused=("d_0", "target_outage", "certify", "direct.*"),
)
