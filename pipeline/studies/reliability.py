"""The widest spacing that meets a target for the outage."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hsrcore.compiler.arrays import Floats
from hsrcore.planning.targets import Reason, enough_runs, fewest_runs
from hsrcore.topology.link import link_of
from pipeline.errors import InputError
from pipeline.studies.checks import check_model, distance_notes
from pipeline.studies.common import MOTION, rates_of, smallest, wagons_of
from pipeline.studies.look import Look, Presentation, Topic
from pipeline.studies.spacing import IN_RANGE, NO_SPACING, SPACING, range_warnings
from pipeline.studies.study import Block, Study, Variable


def compute(block: Block) -> dict[str, Floats]:
    from hsrcore.planning.reliability import Question, widest_spacing
    from hsrcore.planning.spacing import budget_share, within_range

    model, trains, rates = block.model, wagons_of(block), rates_of(block).tolist()
    results = {variable.name: np.empty(block.shape) for variable in STUDY.variables}
    for point in np.ndindex(block.shape):
        wagons, rate, target = trains[point[0]], rates[point[1]], float(block.axes["target_outage"][point[2]])
        runs = block.runs or enough_runs(target)
        question = Question(model, wagons, rate, block.algorithms[point[3]], block.seed)
        found = widest_spacing(question, target, runs)
        planned = link_of(model).has_relays and math.isfinite(found.spacing_m)
        values: dict[str, Any] = {
            "d_BS": found.spacing_m,
            "in_range": within_range(model, np.array(found.spacing_m / 2)),
            "outage": found.outage,
            "outage_low": found.low,
            "outage_high": found.high,
            "outage_floor": found.floor,
            "tau_equivalent": budget_share(model, wagons, rate, found.spacing_m) if planned else math.nan,
            "reason": found.reason,
            "runs_used": runs,
        }
        for name, value in values.items():
            results[name][point] = value
    return results


def check(block: Block) -> list[str]:
    notes = check_model(block) + distance_notes(block.model, 0, "")
    target = float(block.axes["target_outage"].min())
    enough = enough_runs(target)
    if block.runs is None or block.runs >= enough:
        return notes
    advice = f"target_outage={target:g} takes {enough} runs, which is what you get if you leave runs out"
    if block.runs < fewest_runs(target):
        raise InputError(f"runs={block.runs} is too few to show the target to hold: {advice}.")
    return [*notes, f"runs={block.runs} gives a spacing that is closer than it need be: {advice}."]


_OUTAGE, _TAU = Look(logarithmic=True, limit=("target", "target_outage")), Look(logarithmic=True)
_TOPICS = (
    Topic("spacing", "Widest spacing that meets the target", ("d_BS", "outage"), NO_SPACING),
    Topic("tau", "The tau that gives the same spacing by the paper's method", ("tau_equivalent",)),
)

STUDY = Study(
    name="reliability",
    description="the widest spacing that meets a target for the outage",
    axes=("L", "R_th", "target_outage", "algorithm"),
    variables=(
        Variable("d_BS", "m", "widest site spacing", look=SPACING),
        IN_RANGE,
        Variable("outage", "1", "outage at the worst position, on fresh runs", look=_OUTAGE),
        Variable("outage_low", "1", "lower 95% limit of the outage"),
        Variable("outage_high", "1", "upper 95% limit of the outage"),
        Variable("outage_floor", "1", "outage at the closest spacing", look=Look(tabled="in the report")),
        Variable("tau_equivalent", "1", "tau that gives the same spacing in the paper's method", look=_TAU),
        Variable("reason", "1", "whether the target is met, or why not", flags=tuple(Reason.__members__)),
        Variable("runs_used", "1", "runs in the search, and again in the check"),
    ),
    shown=Presentation(_TOPICS, range_warnings),
    compute=compute,
    check=check,
    warm_up=lambda block: compute(replace(smallest(block), runs=16)),
    unused=(*MOTION, "tau", "d_0", "certify", "line.spacing_m"),
)
