"""A store whose values were paired, by `zip` or by scenarios with their own trains, without its gaps."""

from collections.abc import Hashable, Sequence

import xarray as xr

from pipeline.analysis import reading
from pipeline.store import requests_of, sweep_of
from pipeline.store.indexing import Box
from pipeline.sweep import PRESETS


def without_gaps(ds: xr.Dataset) -> xr.Dataset:
    """A whole store, in which a dimension that only follows another has become a coordinate along it."""
    dims = list(reading.grid(ds))
    if list(reading.grid(ds).values()) != list(
        map(len, sweep_of(ds).dims.values())
    ):  # a part that xarray saved
        return ds
    boxes = [region.box for region in requests_of(ds)]
    varied = [dim for dim in dims if ds.sizes[dim] > 1 and dim not in ("algorithm", "run")]
    for leader in sorted(varied, key=lambda dim: (dim not in PRESETS, -ds.sizes[dim])) if boxes[1:] else ():
        if leader not in ds.dims:
            continue
        others = (dim for dim in varied if dim in ds.dims and dim not in (leader, *PRESETS))
        found = {dim: _partners(boxes, dims.index(leader), dims.index(dim)) for dim in others}
        if followers := {dim: partners for dim, partners in found.items() if partners}:
            ds = _along(ds, leader, followers)
    return ds


def followers_of(ds: xr.Dataset, leader: Hashable) -> list[Hashable]:
    """The coordinates that `without_gaps` has put along a dimension, also after a selection."""
    return [name for name, coordinate in ds.coords.items() if coordinate.attrs.get("follows") == leader]


def _partners(boxes: Sequence[Box], leader: int, follower: int) -> dict[int, int]:
    """The follower's position at each of the leader's. Empty if any has several."""
    partners: dict[int, int] = {}
    for box in boxes:
        for position in box[leader]:
            if len(box[follower]) > 1 or partners.setdefault(position, box[follower][0]) != box[follower][0]:
                return {}
    return partners


def _along(ds: xr.Dataset, leader: Hashable, followers: dict[Hashable, dict[int, int]]) -> xr.Dataset:
    moving = [name for name in ds.data_vars if {leader, *followers} & set(ds[name].dims)]
    # Dask keeps the joined slices lazy. Its chunks are the store's, so that each is read once.
    lazy = ds.chunk({dim: size for one in ds.data_vars.values() for dim, size in _chunks(one).items()})
    slices = [
        lazy.isel({leader: [i]} | {dim: at[i] for dim, at in followers.items()})
        for i in range(ds.sizes[leader])
    ]
    joined = xr.concat(
        slices, leader, data_vars=moving, coords=list(followers), compat="override", join="exact"
    )
    for dim in followers:
        joined[dim].attrs["follows"] = leader
    return joined


def _chunks(variable: xr.DataArray) -> dict[Hashable, int]:
    preferred = variable.encoding.get("preferred_chunks", {})
    return {dim: size for dim, size in preferred.items() if dim in variable.dims}
