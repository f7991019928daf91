"""Make a store, or enlarge its grid by writing it anew in order."""

import shutil
from bisect import bisect_left
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.config.grid import build_sweep
from pipeline.config.keys import MODEL, SETTINGS, spell
from pipeline.errors import InputError
from pipeline.store import layout
from pipeline.store.boxes import Box, Point, Region, indexer, mask_of, positions_in, shape_of, whole
from pipeline.store.folder import replacing
from pipeline.store.layout import Status
from pipeline.store.store import Records, Store
from pipeline.studies import STUDIES
from pipeline.studies.study import Study
from pipeline.sweep import Sweep, Tie, Value, dimension_name


def joined(store: Store, asked: Sweep) -> Sweep:
    """The smallest grid that holds the store's and the one asked for. Other settings are refused."""
    if differences := _differences(store.sweep, asked):
        lines = "".join(f"\n  {line}" for line in differences)
        raise InputError(
            f"{store.path} holds results for other settings:{lines}\n"
            "Use the store's settings, or give another store= for these."
        )
    stored = store.sweep
    dims = {key: _union(values, asked.dims[key]) for key, values in stored.dims.items()}
    scenarios = {name: sweep.fixed_in(name) for sweep in (asked, stored) for name in sweep.scenarios}
    runs = {"runs": len(dims["run"])} if "run" in dims else {}
    return build_sweep(STUDIES[stored.study], {**stored.fixed, **dims, **runs}, scenarios)


def box_within(grid: Sweep, part: Sweep) -> Box:
    """Where `grid` has the points of `part`."""
    return tuple(positions_in(values, part.dims[key]) for key, values in grid.dims.items())


def with_request(requests: Sequence[Region], new: Region) -> Sequence[Region]:
    if any(region.holds(new) for region in requests):
        return requests
    return [*(region for region in requests if not new.holds(region)), new]


def create(path: Path, sweep: Sweep, study: Study, asked: Sequence[Region], engine: str) -> Store:
    with replacing(path) as draft:
        layout.create(draft, sweep, study, Records(asked, {}, engine).as_attributes())
        if asked != [Region.of(whole(sweep))]:
            Store(draft).mend()  # marks the rest as not requested
    return Store(path)


def extend(old: Store, grid: Sweep, study: Study, asked: Sequence[Region]) -> Store:
    """Move a mended store's results to a larger grid, in which the regions `asked` are now requested too."""
    places = box_within(grid, old.sweep)
    requests: Sequence[Region] = [Region.of(_moved(region.box, places)) for region in old.records.requests]
    for region in asked:
        requests = with_request(requests, region)
    failures = {
        tuple(side[i] for side, i in zip(places, point, strict=True)): error
        for point, error in old.records.failures.items()
    }
    with replacing(old.path) as draft:
        layout.create(draft, grid, study, Records(requests, failures, old.records.engine).as_attributes())
        new = Store(draft)
        for chunk in new.chunks():
            _copy_chunk(old, new, chunk, places)
        _keep_other_files(old, draft)
    return Store(old.path)


def _differences(stored: Sweep, asked: Sweep) -> list[str]:
    if stored.study != asked.study:
        return [f"study is {stored.study} there, and {asked.study} here"]
    lines = []
    for key in {**stored.dims, **asked.dims}:
        if (key in stored.dims) != (key in asked.dims):
            lines.append(f"{key} is {_setting(stored, key)} there, and {_setting(asked, key)} here")
            if key in stored.dims:
                lines[-1] += (
                    f" (a list of one, {key}=[{_text(key, asked.fixed.get(key, '…'))}], keeps it a dimension)"
                )
    # A scenario that is new to the store brings its own model, but shares the draws.
    for scenario in [name for name in stored.scenarios if name in asked.scenarios] or [""]:
        there, here = stored.fixed_in(scenario), asked.fixed_in(scenario)
        within = f" in {scenario}" if scenario else ""
        lines += [
            f"{key}{within} is {_text(key, there[key])} there, and {_text(key, here[key])} here"
            for key in there
            if there[key] != here.get(key, there[key])
            and (scenario or not stored.scenarios or key not in MODEL)
        ]
    return lines


def _setting(sweep: Sweep, key: str) -> str:
    if key not in sweep.dims:
        return _text(key, sweep.fixed.get(key, "not a dimension"))
    values = sweep.dims[key]
    return f"a dimension [{', '.join(_text(key, value) for value in values[:6])}{', …' * (len(values) > 6)}]"


def _text(key: str, value: Value | Tie) -> str:
    return spell(value, SETTINGS.get(key))


def _union(stored: Sequence[Value], asked: Sequence[Value]) -> Sequence[Value]:
    if isinstance(stored, range) and isinstance(asked, range):
        return max(stored, asked, key=len)
    values: set[Any] = {*stored, *asked}
    return tuple(sorted(values))


def _moved(box: Box, places: Box) -> Box:
    return tuple(
        place[side.start : side.stop] if isinstance(side, range) else [place[i] for i in side]
        for side, place in zip(box, places, strict=True)
    )


def _copy_chunk(old: Store, new: Store, chunk: Point, places: Box) -> None:
    box = new.status.box_of(chunk)
    status = ~mask_of(new.records.requests, box) * np.int8(Status.NOT_REQUESTED)
    # Both grids ascend, so the old points in this chunk form a box without gaps.
    source = tuple(
        range(bisect_left(place, side[0]), bisect_left(place, side[-1] + 1))
        for side, place in zip(box, places, strict=True)
    )
    if all(shape_of(source)):
        target = _moved(source, places)
        index = indexer(target, [side[0] for side in box])
        known = old.status.read(source)
        computed = (known == Status.DONE.value) | (known == Status.FAILED.value)
        if computed.any():
            status[index] = np.where(computed, known, status[index])
            for name, array in new.variables.items():
                values = array.load(chunk)
                values[array.index_in_chunk(target)] = old.variables[name].read(source)
                array.save(chunk, values)
    if status.any():
        new.status.save(chunk, status)


def _keep_other_files(old: Store, draft: Path) -> None:
    """Carry over whatever a user has put in the store's folder."""
    ours = {"zarr.json", "zarr.json.partial", "status", *old.variables, *map(dimension_name, old.sweep.dims)}
    shutil.copytree(
        old.folder,
        draft,
        symlinks=True,
        dirs_exist_ok=True,
        ignore=lambda folder, _: ours if Path(folder) == old.folder else (),
    )
