"""A planner's two questions, each as one whole command on two workers."""

from collections.abc import Iterator

from benchmarks.figure import Figure, median_seconds, show
from benchmarks.whole_run import hsr_run_seconds

SCENARIO = "scenario=frmcs_n101"
QUESTIONS = {
    "One spacing for a target of 1e-3": ["study=reliability", "target_outage=1e-3"],
    "100 trips over 100 km": ["study=trip", "line.sites=11", "line.spacing_m=10000", "runs=100"],
}


def measure() -> Iterator[Figure]:
    for what, settings in QUESTIONS.items():
        seconds = median_seconds(lambda settings=settings: hsr_run_seconds([SCENARIO, *settings]))
        yield Figure(
            f"{what}, `{SCENARIO}`", "the clock", f"{seconds:.0f} s", "about a minute", seconds <= 60
        )


if __name__ == "__main__":
    show(measure())
