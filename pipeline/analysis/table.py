"""A table of a few points of a store, for a terminal or a page."""

import itertools
import textwrap
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from pipeline.analysis import labels, reading
from pipeline.analysis.completion import Completion, completion, thin
from pipeline.analysis.findings import completeness, overall_comparisons
from pipeline.analysis.paired import can_compare
from pipeline.analysis.summary import summarize
from pipeline.analysis.zipped import followers_of, without_gaps
from pipeline.sweep import PRESETS

SHORT_ROWS = 18
# The short table reads no more results than this for any one purpose, so that it stays quick.
QUICK_POINTS = 10_000_000


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    notes: list[str]


def summary_table(ds: xr.Dataset) -> str:
    """The short table that ends a run."""
    ds = without_gaps(reading.on_the_grid(ds))
    known = completion(ds)
    aside = [name for name in ds.data_vars if labels.look(ds, name).tabled == "in the report"]
    table = tabulate(ds.drop_vars(aside), known, SHORT_ROWS)
    widths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in (table.header, *table.rows)]
    notes = [" ".join(table.notes), *completeness(known)]
    if can_compare(ds) and ds["status"].size <= QUICK_POINTS:
        notes += overall_comparisons(ds)
    return "\n\n".join(["\n".join(lines), *(textwrap.fill(note, 100) for note in notes if note)])


def tabulate(ds: xr.Dataset, known: Completion, most_rows: int) -> Table:
    at_worst_position = labels.presentation(ds).at_worst_position
    along_a_line = at_worst_position and ds.sizes.get("d_0", 1) > 1
    sizes = reading.without(reading.grid(ds), "run", *(["d_0"] if along_a_line else []))
    most = _share_rows(sizes, most_rows)
    notes = []
    if along_a_line:
        most["d_0"] = max(100, QUICK_POINTS // (reading.count(most) * ds.sizes["run"]))
    summary = summarize(thin(ds, most, known))
    if at_worst_position and along_a_line:
        tried = summary.sizes["d_0"]
        summary = at_worst_position(summary)
        notes.append(f"Each row is the worst of {tried:,} positions, leaving out any beyond the end sites.")

    dims = reading.without(reading.grid(ds), "run")
    varied = [dim for dim in dims if summary[dim].size > 1 or (along_a_line and dim == "d_0")]
    constant = labels.assignments(summary, (dim for dim in dims if dim not in varied))
    varied = [name for dim in varied for name in (dim, *followers_of(summary, dim))]
    notes += [f"At {', '.join(constant)}."] if constant else []
    notes += labels.presentation(ds).findings(summary)
    results = _results(summary)
    if "runs" in summary:
        notes.append(labels.basis(summary["runs"]))
        if summary["runs"].min() == summary["runs"].max() > 0:
            results.remove("runs")
    points = [
        summary.isel(dict(zip(sizes, index, strict=True)))
        for index in itertools.product(*(range(summary.sizes[dim]) for dim in sizes))
    ]
    if known.not_requested and not (known.pending or known.failed):  # then nobody asked for an empty row
        points = [point for point in points if _has_results(point)] or points
    if len(points) < reading.count(sizes):
        notes.append(f"{len(points)} of {reading.count(sizes):,} rows; `hsr export` writes them all.")
    return Table(
        [labels.with_units(str(name).removesuffix("_dbm") if name in results else str(name), summary[name])
         for name in (*varied, *results)],
        [
            [labels.value_text(dim, point[dim].item()) for dim in varied]
            + [labels.result_text(point, name) for name in results]
            for point in points
        ],
        notes,
    )  # fmt: skip


def _has_results(point: xr.Dataset) -> bool:
    return bool(point["runs"] > 0 if "runs" in point else point["status"] == reading.DONE)


def _share_rows(sizes: dict[Hashable, int], rows: int) -> dict[Hashable, int]:
    """The values to show of each dimension: every algorithm and scenario, then one more of each in turn."""
    most = {dim: min(size, rows) if dim in ("algorithm", *PRESETS) else 1 for dim, size in sizes.items()}
    for _, dim in itertools.product(range(rows), reversed(list(sizes))):
        if most[dim] < sizes[dim] and reading.count(most | {dim: most[dim] + 1}) <= rows:
            most[dim] += 1
    return most


def _results(summary: xr.Dataset) -> list[str]:
    """The columns worth showing: power in dBm, limits beside their mean, and nothing that is empty."""
    names = [name for name in labels.in_reading_order(summary) if summary[name].attrs.get("units") != "W"]
    names = [name for name in names if not name.endswith(("_low", "_high"))]
    names = [one for one in names if labels.look(summary, one).tabled != "if known" or summary[one].count()]
    if "status" in names and np.all(summary["status"] == reading.DONE):
        names.remove("status")
    return names
