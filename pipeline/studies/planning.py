"""Outage along a line of sites at the paper's spacing, or at a fixed one."""

import numpy as np

from hsrcore.arrays import Floats, floats
from pipeline.studies.checks import check_model, line_notes, refuse_direct
from pipeline.studies.common import MOTION, RANDOM, by_computing, rates_of, runs_of, spacings_of, wagons_of
from pipeline.studies.study import Block, Study, Variable


def compute(block: Block) -> dict[str, Floats]:
    from hsrcore.channel.geometry import Layout
    from hsrcore.hops import access_hop
    from hsrcore.planning.monte_carlo import simulate
    from hsrcore.planning.spacing import required_power

    model, rates, runs, rears_m = block.model, rates_of(block), runs_of(block), floats(block.axes["d_0"])
    trains, spacings = wagons_of(block), spacings_of(block)
    access = access_hop(model, max(trains), rates, block.algorithms, block.seed, runs)
    outage, power = np.full((2, *block.shape), np.nan)
    required = np.full(block.shape[:4], np.nan)
    for w, r, t in np.argwhere(np.isfinite(spacings)):
        layout = Layout(model, trains[w], model.line.sites, spacings[w, r, t])
        users = access.users[r : r + 1, ..., : layout.wagons]
        outcome = simulate(
            layout, rears_m, rates[r : r + 1], block.algorithms, users, block.seed, runs, "power"
        )
        outage[w, r, t] = (layout.users - outcome.served[0]) / layout.users
        power[w, r, t] = outcome.power[0]
        if model.link != "direct":
            required[w, r, t] = required_power(layout, rates[r], rears_m)
    return {"outage": outage, "P_BS": power, "d_BS": spacings, "P_required": required}


def check(block: Block) -> list[str]:
    if block.model.line.spacing_m is None:
        refuse_direct(block, "planning", "the paper plans its spacing for relays. Give line.spacing_m")
    return check_model(block) + line_notes(block)


STUDY = Study(
    name="planning",
    description="outage along a line of sites, with shadowing and fading",
    axes=("L", "R_th", "tau", "d_0", "algorithm", "run"),
    variables=(
        Variable("outage", "1", "share of the users unserved"),
        Variable("P_BS", "W", "transmit power of the busiest site"),
        Variable("d_BS", "m", "site spacing", independent_of=(*RANDOM, "d_0", "line.sites")),
        Variable(
            "P_required", "W", "power that the busiest site needs, with path loss only", independent_of=RANDOM
        ),
    ),
    compute=compute,
    check=check,
    warm_up=by_computing(compute),
    unused=(*MOTION, "target_outage", "certify"),
)
