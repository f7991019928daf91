"""The report on one store."""

import itertools
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from pipeline.analysis import labels
from pipeline.analysis.completion import completion
from pipeline.analysis.findings import completeness, overall_comparisons
from pipeline.analysis.paired import can_compare
from pipeline.analysis.reading import on_the_grid
from pipeline.analysis.table import Table, tabulate
from pipeline.analysis.zipped import without_gaps
from pipeline.config import units_and_meaning
from pipeline.config.grid import check_stored
from pipeline.report.page import refuse_to_overwrite, save_plots, write_page
from pipeline.report.plots import plots_of
from pipeline.store import open_results, requests_of, sweep_of
from pipeline.store.indexing import part_of
from pipeline.studies import STUDIES
from pipeline.sweep import Fixed, Tie, Value

TABLE_ROWS = 64
VALUES_LISTED = 40


def write_report(store: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Path:
    """Write `report.html` and its plots into the folder `out`, by default beside the store."""
    ds, store = on_the_grid(open_results(store, whole=True)), Path(store)
    named = store if store.name not in ("", "..") else store.resolve()
    folder = named.with_name(named.name.removesuffix(".zarr") + "-report") if out is None else Path(out)
    page = folder / "report.html"
    refuse_to_overwrite(page)
    sweep, shown = sweep_of(ds), without_gaps(ds)
    known = completion(shown)
    plots = (
        itertools.chain(plots_of(shown, known), labels.presentation(ds).own_plots(ds)) if known.done else ()
    )
    return write_page(
        page,
        "report.html",
        store,
        title=named.name,
        subtitle=f"The {sweep.study} study: {STUDIES[sweep.study].description}. {known.done:,} points.",
        warnings=[*completeness(known), *check_stored(*(part_of(sweep, one.box) for one in requests_of(ds)))],
        findings=overall_comparisons(shown) if can_compare(shown) else [],
        plots=save_plots(plots, folder, store),
        table=tabulate(shown, known, TABLE_ROWS),
        swept=[_setting_row(key, values) for key, values in sweep.dims.items()],
        presets=list(map(_differences, sweep.presets.values())),
        fixed=[_setting_row(key, [value]) for key, value in sweep.fixed.items()],
        provenance=_provenance(ds),
    )


def _differences(tables: Mapping[str, Fixed]) -> Table:
    rows = [
        [
            key,
            *(
                labels.value_text(key, one[key]) if key in one else "the scenario's"
                for one in tables.values()
            ),
        ]
        for key in dict.fromkeys(key for table in tables.values() for key in table)
    ]
    return Table(["Differs", *tables], rows, [])


def _setting_row(key: str, values: Sequence[Value | Tie]) -> list[str]:
    unit, meaning = units_and_meaning(key)
    if key == "run":
        return ["runs", str(len(values)), "", "Monte Carlo runs"]
    return [key, _values_text(key, values), "" if unit == "1" else unit, meaning]


def _values_text(key: str, values: Sequence[Value | Tie]) -> str:
    def listed(some: Sequence[Value | Tie]) -> str:
        return ", ".join(labels.value_text(key, value) for value in some)

    if len(values) > 6 and not isinstance(values[0], str):
        steps = np.diff(np.array(values, float))
        if len(values) > VALUES_LISTED or np.allclose(steps, steps[0], rtol=1e-9, atol=0):
            return f"{listed(values[:3])} … {listed(values[-1:])} ({len(values):,} values)"
    return listed(values)


def _provenance(ds: xr.Dataset) -> str:
    try:
        versions = ", ".join(
            f"{name} {version}" for name, version in json.loads(ds.attrs["versions"]).items()
        )
    except (KeyError, TypeError, ValueError, AttributeError):
        return ""
    return f"Computed with {versions}. The store's config attribute holds every setting in full."
