"""The chunk files of one Zarr array, read and written directly.

Going through zarr's asynchronous pipeline costs a millisecond and several copies a chunk, and the driver
writes for a whole cluster. The bytes are the same, and zarr itself writes all that describes them.
"""

import itertools
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import CRC32C, Blosc
from numpy.typing import NDArray

from pipeline.store.boxes import Box, Point, indexer, shape_of

_CHECKSUM = CRC32C(location="end")
_BLOSC: dict[str, Any] = {"cname": "lz4", "clevel": 1, "blocksize": 2**16}


def encoding(dtype: np.dtype[Any]) -> dict[str, Any]:
    """The arguments that make zarr describe an array as `ChunkedArray` writes it."""
    blosc = _BLOSC | {"shuffle": "shuffle", "typesize": dtype.itemsize}
    return {
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "compressors": [{"name": "blosc", "configuration": blosc}, {"name": "crc32c"}],
    }


def verified(content: Any) -> Any:
    """A chunk file's content without its checksum, or None if that is wrong."""
    try:
        packed = _CHECKSUM.decode(content)
    except (ValueError, RuntimeError):
        return None
    return packed if len(packed) else None  # four zero bytes are a valid checksum of nothing


def replace_file(path: Path, content: Any, durable: bool = False) -> None:
    """Write a file so that a reader, or a kill, meets either the old content or the new.

    A `durable` one outlasts a power cut too. Chunks need not: their checksums tell.
    """
    draft = path.with_name(path.name + ".partial")
    try:
        with draft.open("wb") as stream:
            stream.write(content)
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        for _ in range(100 if os.name == "nt" else 0):
            with suppress(PermissionError):  # Windows refuses while a reader has the file open
                draft.replace(path)
                return
            time.sleep(0.05)
        draft.replace(path)
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise


@dataclass(frozen=True)
class ChunkedArray:
    """An array seen with every dimension of the grid: it has length 1 on those it is independent of."""

    folder: Path
    dtype: np.dtype[Any]
    fill: float
    grid_shape: tuple[int, ...]
    grid_chunks: tuple[int, ...]
    depends: tuple[bool, ...]

    def own(self, box: Box) -> Box:
        """The array's part of a box of the grid."""
        return tuple(side if kept else range(1) for side, kept in zip(box, self.depends, strict=True))

    def box_of(self, chunk: Point) -> Box:
        sides = zip(chunk, self.grid_chunks, self.grid_shape, strict=True)
        return self.own(tuple(range(i * step, min((i + 1) * step, end)) for i, step, end in sides))

    def chunk_of(self, box: Box) -> Point:
        return tuple(side[0] // step for side, step in zip(box, self.grid_chunks, strict=True))

    def index_in_chunk(self, box: Box) -> tuple[Any, ...]:
        return indexer(self.own(box), [side[0] for side in self.box_of(self.chunk_of(box))])

    def chunks_over(self, box: Box) -> Iterator[Point]:
        """The chunks under a box. `run` moves slowest, so an unfinished sweep has some runs everywhere."""
        sides = zip(self.own(box), self.grid_chunks, strict=True)
        spans = [range(side[0] // step, side[-1] // step + 1) for side, step in sides]
        return (chunk[::-1] for chunk in itertools.product(*reversed(spans)))

    def is_intact(self, chunk: Point) -> bool:
        return self._verified(chunk) is not None

    def load(self, chunk: Point) -> NDArray[Any]:
        """A chunk's values, or the fill value if its file is missing or damaged."""
        values = np.empty(self._chunk_shape, self.dtype)
        if (packed := self._verified(chunk)) is None:
            values.fill(self.fill)
        else:
            Blosc().decode(packed, out=values)
        return values[tuple(slice(length) for length in shape_of(self.box_of(chunk)))]

    def save(self, chunk: Point, values: NDArray[Any]) -> None:
        if values.shape != self._chunk_shape:  # Zarr pads the chunks at the grid's edge
            padded = np.full(self._chunk_shape, self.fill, self.dtype)
            padded[tuple(slice(length) for length in values.shape)] = values
            values = padded
        packed = Blosc(shuffle=Blosc.SHUFFLE, **_BLOSC).encode(np.ascontiguousarray(values, self.dtype))
        replace_file(self.file(chunk), _CHECKSUM.encode(packed))

    def read(self, box: Box) -> NDArray[Any]:
        """The values in a box without gaps, which may span chunks."""
        own = self.own(box)
        values = np.empty(shape_of(own), self.dtype)
        for chunk in self.chunks_over(box):
            sides = zip(own, self.box_of(chunk), strict=True)
            shared = tuple(range(max(a[0], b[0]), min(a[-1], b[-1]) + 1) for a, b in sides)
            values[indexer(shared, [side[0] for side in own])] = self.load(chunk)[self.index_in_chunk(shared)]
        return values

    def file(self, chunk: Point) -> Path:
        return self.folder / ".".join(["c", *map(str, itertools.compress(chunk, self.depends))])

    @property
    def _chunk_shape(self) -> tuple[int, ...]:
        return tuple(step if kept else 1 for step, kept in zip(self.grid_chunks, self.depends, strict=True))

    def _verified(self, chunk: Point) -> Any:
        try:
            return verified(self.file(chunk).read_bytes())
        except FileNotFoundError:
            return None
