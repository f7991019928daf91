"""An open store, as its one writer sees it: chunk by chunk."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.errors import InputError
from pipeline.store.boxes import Box, Mask, Point, Region, mask_of, shape_of, single, whole
from pipeline.store.chunks import ChunkedArray, encoding, replace_file
from pipeline.store.dataset import recorded_requests, recorded_sweep
from pipeline.store.folder import read_root
from pipeline.store.layout import STATUS_TYPE, VALUE_TYPE, Status, as_text
from pipeline.sweep import dimension_name


@dataclass(frozen=True)
class Result:
    """The outcome of a box within one chunk. Each array has every dimension, perhaps at length 1."""

    box: Box
    done: Mask  # the other points failed
    values: Mapping[str, NDArray[np.float64]]


@dataclass(frozen=True)
class Records:
    """The attributes that change as a store fills."""

    requests: Sequence[Region]  # what users have asked for
    failures: Mapping[Point, str]  # the errors of the first points that failed
    engine: str  # a digest of the code last known to give these numbers

    def as_attributes(self) -> dict[str, str]:
        return {
            "requests": as_text([region.edges for region in self.requests]),
            "failures": as_text(sorted(self.failures.items())),
            "engine": self.engine,
        }

    @classmethod
    def from_attributes(cls, attributes: Mapping[str, Any]) -> "Records":
        return cls(
            recorded_requests(attributes),
            {tuple(point): str(error) for point, error in json.loads(attributes["failures"])},
            attributes["engine"],
        )


class Store:
    """Writing needs the lock of `folder.locked`. Reading needs none."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.folder, self._root = read_root(path)
        self.sweep = recorded_sweep(self._root["attributes"])
        try:
            self.results_version = self._root["attributes"]["results_version"]
            self.records = Records.from_attributes(self._root["attributes"])
            self._check_records()
            self.variables = self._arrays(self._root["consolidated_metadata"]["metadata"])
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"{path} was rewritten by another tool, so hsr leaves it untouched. Use the original store."
            ) from None
        self.status = self.variables.pop("status")

    def chunks(self) -> Iterator[Point]:
        return self.status.chunks_over(whole(self.sweep))

    def true_status(self, chunk: Point) -> tuple[NDArray[np.int8], bool]:
        """A chunk's status, given the requests and the state of its files, and whether any is damaged."""
        status = self.status.load(chunk)
        damaged = self.status.file(chunk).exists() and not self.status.is_intact(chunk)
        computed = (status == Status.DONE.value) | (status == Status.FAILED.value)
        any_computed = computed.any()
        for array in self.variables.values():
            damaged |= bool(any_computed or array.file(chunk).exists()) and not array.is_intact(chunk)
        unasked = ~mask_of(self.records.requests, self.status.box_of(chunk))
        blank = unasked * np.int8(Status.NOT_REQUESTED)
        return (np.where(computed, status, blank) if any_computed and not damaged else blank), damaged

    def mend(self) -> None:
        """Make the status on disk true, and drop damaged files so that readers see NaN there."""
        damaged = []
        for chunk in self.chunks():
            status, is_damaged = self.true_status(chunk)
            if is_damaged or not np.array_equal(status, self.status.load(chunk)):
                self.status.save(chunk, status)
            if is_damaged:
                damaged.append(chunk)
        for chunk in damaged:
            for array in self.variables.values():
                if not array.is_intact(chunk):
                    array.file(chunk).unlink(missing_ok=True)

    def write(self, results: Iterable[Result]) -> None:
        """Store results, writing each chunk that they touch once."""
        by_chunk: dict[Point, list[Result]] = {}
        for result in results:
            by_chunk.setdefault(self.status.chunk_of(result.box), []).append(result)
        for chunk, group in by_chunk.items():
            for name, array in self.variables.items():
                array.save(chunk, _merged(array, chunk, name, group))
            # The status goes last: a point is done only once all its values are stored.
            status = self.status.load(chunk)
            for result in group:
                status[self.status.index_in_chunk(result.box)] = np.int8(Status.FAILED) - result.done
            self.status.save(chunk, status)

    def values_at(self, point: Point) -> dict[str, float]:
        return {name: array.read(single(point)).item() for name, array in self.variables.items()}

    def record(self, records: Records) -> None:
        attributes = self._root["attributes"] | records.as_attributes()
        if attributes != self._root["attributes"]:
            self._root["attributes"] = attributes
            replace_file(self.folder / "zarr.json", json.dumps(self._root, indent=2).encode(), durable=True)
        self.records = records

    def _check_records(self) -> None:
        lengths = [len(values) for values in self.sweep.dims.values()]
        failed = [Region.of(single(point)) for point in self.records.failures]
        for region in (*self.records.requests, *failed):
            for edges, length in zip(region.edges, lengths, strict=True):
                if not edges or len(edges) % 2 or not all(edge in range(length + 1) for edge in edges):
                    raise ValueError("a record lies outside the grid")

    def _arrays(self, described: Mapping[str, Any]) -> dict[str, ChunkedArray]:
        """Every array but the coordinates, provided that it is laid out just as `ChunkedArray` assumes."""
        dims = [dimension_name(key) for key in self.sweep.dims]
        shape = tuple(len(values) for values in self.sweep.dims.values())
        chunks = tuple(described["status"]["chunk_grid"]["configuration"]["chunk_shape"])
        arrays = {}
        for name in sorted(described.keys() - dims):
            found = described[name]
            dtype, fill = (STATUS_TYPE, 0) if name == "status" else (VALUE_TYPE, math.nan)
            depends = tuple(dim in (found.get("dimension_names") or ()) for dim in dims)
            own = [
                side
                for side, kept in zip(zip(dims, shape, chunks, strict=True), depends, strict=True)
                if kept
            ]
            steps = found["chunk_grid"]["configuration"]["chunk_shape"]
            if not (
                name.isidentifier()
                and own == list(zip(found.get("dimension_names") or (), found["shape"], steps, strict=True))
                and all(step > 0 for step in steps)
                and found["data_type"] == dtype.name
                and found["chunk_key_encoding"] == encoding(dtype)["chunk_key_encoding"]
                and [codec["name"] for codec in found["codecs"]] == ["bytes", "blosc", "crc32c"]
            ):
                raise ValueError(f"{name} has another layout")
            arrays[name] = ChunkedArray(self.folder / name, dtype, fill, shape, chunks, depends)
        return arrays


def _merged(array: ChunkedArray, chunk: Point, name: str, results: Sequence[Result]) -> NDArray[np.float64]:
    """A chunk's values with these results put in."""
    shared = tuple(axis for axis, kept in enumerate(array.depends) if not kept)
    if not shared and shape_of(results[0].box) == shape_of(array.box_of(chunk)):
        return results[0].values[name]
    values = array.load(chunk)
    for result in results:
        index, new = array.index_in_chunk(result.box), result.values[name]
        if shared:  # a failure here must not take a value from the other points that share it
            new = np.where(result.done.any(axis=shared, keepdims=True), new, values[index])
        values[index] = new
    return values
