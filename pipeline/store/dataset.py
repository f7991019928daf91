"""A store as users see it: an xarray dataset."""

import json
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pipeline.config import sweep_from_json
from pipeline.errors import InputError
from pipeline.store.boxes import Region
from pipeline.store.folder import local_path, read_root
from pipeline.sweep import Sweep

if TYPE_CHECKING:
    import xarray


def open_store(path: str | os.PathLike[str]) -> "xarray.Dataset":
    """Open a store, finished or not. Values are read when they are used."""
    import xarray  # here, so that workers and `hsr status` never load it

    from pipeline.store.reader import CheckedFolder

    folder, _ = read_root(local_path(path))
    try:
        # Dask arrays would be read by the user's own cluster, which may not see this disk.
        return xarray.open_zarr(
            CheckedFolder(folder, read_only=True), chunks=None, consolidated=True, decode_timedelta=False
        )
    except (OSError, ValueError, RuntimeError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). `hsr resume` mends damaged chunks.") from None


def sweep_of(ds: "xarray.Dataset") -> Sweep:
    """The settings that made a dataset. They describe its whole store, whatever was selected since."""
    return recorded_sweep(ds.attrs)


def requests_of(ds: "xarray.Dataset") -> list[Region]:
    """The points that were asked of a dataset's whole store."""
    return recorded_requests(ds.attrs)


def recorded_requests(attributes: Mapping[str, Any]) -> list[Region]:
    return [Region(tuple(map(tuple, edges))) for edges in json.loads(attributes["requests"])]


def recorded_sweep(attributes: Mapping[str, Any]) -> Sweep:
    try:
        config = json.loads(attributes["config"])
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(
            "This data has no readable `config` attribute, so it is not from an hsr store."
        ) from None
    return sweep_from_json(config)
