"""What a new store looks like: its chunk shape, arrays and attributes."""

import json
import math
import platform
import warnings
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsrcore.version import RESULTS_VERSION
from pipeline.config import sweep_to_json, units_and_meaning
from pipeline.store.boxes import fitting, whole
from pipeline.store.chunks import encoding
from pipeline.studies.study import Study
from pipeline.sweep import Sweep, Value, dimension_name

FORMAT_VERSION = 1
CHUNK_POINTS = 2**17  # a megabyte a variable: few files, yet quick to write again as blocks fill it
VALUE_TYPE = np.dtype("<f8")
STATUS_TYPE = np.dtype("i1")
_LIBRARIES = ("hsr", "numpy", "numba", "scipy", "zarr", "xarray", "dask")


class Status(IntEnum):
    PENDING = 0
    DONE = 1
    FAILED = 2
    NOT_REQUESTED = 3


def cut_order(sweep: Sweep, study: Study) -> list[int]:
    """The dimensions by how little work is shared along them: model parameters, `run`, then the rest."""
    keys = list(sweep.dims)
    return sorted(range(len(keys)), key=lambda axis: (keys[axis] in study.axes, keys[axis] != "run"))


def as_text(data: Any) -> str:
    """Nested attributes are JSON text, so that a dataset can be saved as netCDF too."""
    return json.dumps(data, allow_nan=False)


def create(path: Path, sweep: Sweep, study: Study, records: Mapping[str, Any]) -> None:
    """Write an empty store. `records` holds the attributes that change as it fills."""
    import zarr  # here, so that workers never load it

    seed = sweep.fixed.get("seed", 0)
    attributes = {
        "hsr_format": FORMAT_VERSION,
        "study": study.name,
        **({"seed": seed} if "seed" not in sweep.dims and isinstance(seed, int) else {}),
        "config": as_text(sweep_to_json(sweep)),
        "results_version": RESULTS_VERSION,
        "versions": as_text(
            {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
        ),
    }
    group = zarr.create_group(path, zarr_format=3, attributes=attributes | dict(records))
    chunk_shape = fitting(whole(sweep), cut_order(sweep, study), CHUNK_POINTS)
    chunks = dict(zip(sweep.dims, chunk_shape, strict=True))

    def add(
        name: str, keys: Sequence[str], dtype: np.dtype[Any], fill: float, labels: dict[str, Any]
    ) -> None:
        group.create_array(
            name,
            shape=tuple(len(sweep.dims[key]) for key in keys),
            chunks=tuple(chunks[key] for key in keys),
            dimension_names=[dimension_name(key) for key in keys],
            dtype=dtype,
            fill_value=fill,
            attributes=labels,
            **encoding(dtype),
        )

    for key, values in sweep.dims.items():
        _add_coordinate(group, key, values)
    for variable in study.variables:
        add(
            variable.name,
            sweep.dims_of(variable),
            VALUE_TYPE,
            math.nan,
            _labels(variable.units, variable.long_name, variable.flags),
        )
    states = [state.name.lower() for state in Status]
    add("status", list(sweep.dims), STATUS_TYPE, 0, _labels("1", "state of the point", states))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(path)


def coordinates_match(path: Path, sweep: Sweep) -> bool | None:
    """Whether the coordinates are those of the recorded config. None if a file of theirs is damaged."""
    import zarr

    for key, values in sweep.dims.items():
        array = zarr.open_array(path / dimension_name(key), mode="r")
        if array.nchunks_initialized < array.nchunks:
            return None
        for where, expected in _coordinate_parts(values):
            try:
                found = np.asarray(array[where])
            except (ValueError, RuntimeError):
                return None
            if not np.array_equal(found, expected):
                return False
    return True


def _labels(units: str, long_name: str, flags: Sequence[str] = ()) -> dict[str, Any]:
    labels: dict[str, Any] = {"units": units, "long_name": long_name}
    if flags:
        labels |= {"flag_values": list(range(len(flags))), "flag_meanings": " ".join(flags)}
    return labels


def _coordinate_parts(values: Sequence[Value]) -> Iterator[tuple[slice, NDArray[Any]]]:
    """A coordinate in parts, since `run` may be longer than is wise to hold. Only `run` is a range."""
    if isinstance(values, range):
        for start in range(0, len(values), CHUNK_POINTS):
            stop = min(start + CHUNK_POINTS, len(values))
            yield slice(start, stop), np.arange(start, stop, dtype=np.int64)
    elif isinstance(values[0], str):
        yield slice(0, len(values)), np.array(values, dtype=np.dtypes.StringDType())
    else:
        yield slice(0, len(values)), np.array(values)


def _add_coordinate(group: Any, key: str, values: Sequence[Value]) -> None:
    _, first = next(_coordinate_parts(values))
    array = group.create_array(
        dimension_name(key),
        shape=(len(values),),
        chunks=first.shape,
        dtype=str if first.dtype.kind == "T" else first.dtype,
        dimension_names=[dimension_name(key)],
        compressors=[{"name": "zstd", "configuration": {"level": 1, "checksum": False}}, {"name": "crc32c"}],
        attributes=_labels(*units_and_meaning(key)),
        config={"write_empty_chunks": True},
    )
    for where, part in _coordinate_parts(values):
        array[where] = part
