"""Users served and power spent, as the train moves away from one site."""

import numpy as np

from hsrcore.arrays import Floats, floats
from pipeline.studies.checks import check_model, position_notes
from pipeline.studies.common import MOTION, by_computing, rates_of, runs_of, wagons_of
from pipeline.studies.study import Block, Study, Variable


def compute(block: Block) -> dict[str, Floats]:
    from hsrcore.channel.geometry import Layout
    from hsrcore.hops import access_hop
    from hsrcore.planning.monte_carlo import simulate

    model, rates, runs, rears_m = block.model, rates_of(block), runs_of(block), floats(block.axes["d_0"])
    access = access_hop(model, max(wagons_of(block)), rates, block.algorithms, block.seed, runs)
    results = {variable.name: np.full(block.shape, np.nan) for variable in STUDY.variables}
    for index, wagons in enumerate(wagons_of(block)):
        users = access.users[..., :wagons]
        outcome = simulate(
            Layout(model, wagons), rears_m, rates, block.algorithms, users, block.seed, runs, "bound"
        )
        results["served"][index], results["P_BS"][index], results["P_bound"][index] = outcome
        if model.link != "direct":
            results["served_access"][index] = users.sum(-1)[:, None]
            # Python's sum adds in order. NumPy's order, and so its last bit, depends on the block's shape.
            results["P_MR"][index] = (
                sum(access.power[:, None, ..., wagon] for wagon in range(wagons)) / wagons
            )
    return results | {"aboard": floats(block.axes["L"]) * model.train.users_per_wagon}


def check(block: Block) -> list[str]:
    return check_model(block) + position_notes(block, 0)


STUDY = Study(
    name="allocation",
    description="users served and power spent along one cell",
    axes=("L", "R_th", "d_0", "algorithm", "run"),
    variables=(
        Variable("served", "users", "users served"),
        Variable("served_access", "users", "users served on the access hop"),
        Variable("P_BS", "W", "site transmit power"),
        Variable("P_MR", "W", "mean relay transmit power"),
        Variable("P_bound", "W", "lower bound on the power for the same users on each relay"),
        Variable("aboard", "users", "users on the train", only=("L", "train.users_per_wagon", "scenario")),
    ),
    compute=compute,
    check=check,
    warm_up=by_computing(compute),
    unused=(*MOTION, "tau", "target_outage", "line.sites", "line.spacing_m", "line.neighbours"),
)
