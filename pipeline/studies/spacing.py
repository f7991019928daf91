"""The paper's site spacing, from path loss alone."""

from hsrcore.arrays import Floats, floats, ints
from pipeline.studies.checks import check_model, line_notes, refuse_direct
from pipeline.studies.common import MOTION, RANDOM, by_computing, rates_of
from pipeline.studies.study import Block, Study, Variable

IN_RANGE = Variable("in_range", "1", "1 where there is a spacing within the path-loss model's range")


def compute(block: Block) -> dict[str, Floats]:
    from hsrcore.planning.spacing import plan_spacing

    spacing = plan_spacing(block.model, ints(block.axes["L"]), rates_of(block), floats(block.axes["tau"]))
    return {"d_BS": spacing.metres, "in_range": spacing.in_range}


def check(block: Block) -> list[str]:
    refuse_direct(block, "spacing", "the method plans for relays. Use study=reliability")
    return check_model(block) + line_notes(block)


STUDY = Study(
    name="spacing",
    description="the paper's site spacing, from path loss alone",
    axes=("L", "R_th", "tau"),
    variables=(Variable("d_BS", "m", "site spacing"), IN_RANGE),
    compute=compute,
    check=check,
    warm_up=by_computing(compute),
    unused=(*RANDOM, *MOTION, "d_0", "target_outage", "line.sites", "line.spacing_m"),
)
