"""One page that sets the paper beside our results."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import xarray as xr

from hsrcore.timing import seconds_per_allocation
from pipeline.paper import allocation, planning, stated
from pipeline.paper.claim import WORDS, Claim
from pipeline.paper.figures import figures
from pipeline.paper.sweeps import SWEEPS, run_sweeps
from pipeline.report.page import refuse_to_overwrite, save_plots, write_page


def reproduce(out: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Path:
    """Run what the paper's sweeps still lack, and write `paper.html` and its figures into the folder `out`.

    `overrides` may set `runs`, `seed` and the cluster.
    """
    page = Path(out, "paper.html")
    refuse_to_overwrite(page)
    results = run_sweeps(page.parent, overrides)
    claims = check_claims(results)
    verdicts = Counter(claim.verdict for claim in claims)
    return write_page(
        page,
        "paper.html",
        title="The paper, reproduced",
        citation=stated.CITATION,
        claims=claims,
        words=WORDS,
        tally={verdict: verdicts[verdict] for verdict in WORDS if verdicts[verdict]},
        plots=save_plots(figures(results), page.parent),
        sweeps=[f"paper_{name}" for name in SWEEPS],
    )


def check_claims(results: Mapping[str, xr.Dataset]) -> list[Claim]:
    seconds = {
        wagons: {algorithm: seconds_per_allocation(algorithm, wagons) for algorithm in algorithms}
        for wagons, algorithms in stated.TABLE2_SECONDS.items()
    }
    return [
        *planning.fig2(results["fig2"]),
        *allocation.fig3(results["fig3"]),
        *allocation.fig4(results["fig4"]),
        *allocation.fig5(results["fig5"], results["fig5_direct"]),
        *allocation.fig6(results["fig6"]),
        *allocation.table2(seconds),
        *planning.fig7(results["fig7"]),
        *planning.fig8(results["fig8"]),
        *planning.fig9(results["fig9"]),
        *planning.table3(results["table3"]),
    ]
