"""How a study asks for its results to be shown."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

BUDGET = ("budget", "radio.power_dbm")
NEVER_SEEN = "Where no outage was seen, only the band up to its upper limit shows."


@dataclass(frozen=True)
class Look:
    role: Literal["service", "cost", ""] = ""  # algorithms are compared by one of each
    phrase: str = ""  # its name in a sentence
    logarithmic: bool = False
    complement: str = ""  # the meaning of 1 − it, which is drawn in its place
    limit: tuple[str, str] | None = None  # a label, and the setting that is drawn beside it
    bound: str = ""  # a variable that is drawn beside it as its lower bound
    doubted_unless: tuple[str, str] | None = None  # a label, and a variable that is 0 where it applies
    reason: str = ""  # a code that says why it is missing
    yes_or_no: bool = False
    tabled: Literal["always", "in the report", "if known"] = "always"


@dataclass(frozen=True)
class Topic:
    """Results that belong in one figure, because each is read beside the others."""

    name: str
    title: str
    results: tuple[str, ...]
    note: str = ""
    ignores: tuple[str, ...] = ()  # how the dimensions start that do not change these results


@dataclass(frozen=True)
class Presentation:
    """The functions take xarray datasets."""

    topics: tuple[Topic, ...] = ()  # the main one first; by default each variable is one
    findings: Callable[[Any], list[str]] = lambda summary: []  # sentences to go under a table
    at_worst_position: Callable[[Any], Any] | None = None  # takes `d_0` out of a summary
    own_plots: Callable[[Any, Any], Iterable[Any]] = lambda ds, sweep: ()
    chooses_masts: bool = False  # so that each point has a plan, to be mapped and exported
