"""The paper's site spacing, from path loss alone."""

from typing import Any

from hsrcore.channel.path_loss import OUTDOOR_RANGE_M
from hsrcore.compiler.arrays import Floats, floats, ints
from pipeline.studies.checks import check_model, line_notes, refuse_direct
from pipeline.studies.common import RANDOM, SEARCH, by_computing, rates_of
from pipeline.studies.look import Look, Presentation, Topic
from pipeline.studies.study import Block, Study, Variable

_YES_OR_NO = Look(yes_or_no=True)
IN_RANGE = Variable(
    "in_range", "1", "1 where there is a spacing within the path-loss model's range", look=_YES_OR_NO
)
SPACING = Look(doubted_unless=("beyond the path-loss model's range", "in_range"), reason="reason")
NO_SPACING = "A missing point means that no spacing will do, or that it is not computed yet."
TOPIC = Topic("spacing", "Site spacing", ("d_BS",), NO_SPACING)


def compute(block: Block) -> dict[str, Floats]:
    from hsrcore.planning.spacing import plan_spacing

    spacing = plan_spacing(block.model, ints(block.axes["L"]), rates_of(block), floats(block.axes["tau"]))
    return {"d_BS": spacing.metres, "in_range": spacing.in_range}


def check(block: Block) -> list[str]:
    refuse_direct(block, "spacing", "the method plans for relays. Use study=reliability")
    return check_model(block) + line_notes(block)


def range_warnings(summary: Any) -> list[str]:
    if not ((summary["in_range"] == 0) & summary["d_BS"].notnull()).any():
        return []
    valid = f"{OUTDOOR_RANGE_M[0]:g} m to {OUTDOOR_RANGE_M[1] / 1000:g} km"
    return [f"A spacing that is not in range has links outside the path-loss model's {valid}."]


STUDY = Study(
    name="spacing",
    description="the paper's site spacing, from path loss alone",
    axes=("L", "R_th", "tau"),
    variables=(Variable("d_BS", "m", "site spacing", look=SPACING), IN_RANGE),
    shown=Presentation((TOPIC,), range_warnings),
    compute=compute,
    check=check,
    warm_up=by_computing(compute),
    unused=(*RANDOM, *SEARCH, "d_0", "line.sites", "line.spacing_m"),
)
