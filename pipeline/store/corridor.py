"""A store's own copy of its route, so that resuming and reporting need no other file."""

import io
import zipfile
import zlib
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hsrcore.topology.corridor import TILE, Corridor, Masts, Points, Ragged, Terrain, Track
from pipeline.files import replace_file

_FILE = "status/route.npz"
_PARTS: dict[str, Any] = {
    "track": Track,
    "points": Points,
    "masts": Masts,
    "terrain": Terrain,
    "losses": Ragged,
}


def keep_corridor(folder: Path, corridor: Corridor | None) -> None:
    if corridor is None or kept_corridor(folder) is not None:
        return
    parts = {name: part for name in _PARTS if (part := getattr(corridor, name))}
    arrays = {
        f"{name}.{field}": array for name, part in parts.items() for field, array in part._asdict().items()
    }
    content = io.BytesIO()
    np.savez_compressed(content, tunnels_m=corridor.tunnels_m, **arrays)
    replace_file(folder / _FILE, content.getvalue(), durable=True)


def kept_corridor(folder: Path) -> Corridor | None:
    """None if it is missing or damaged."""
    try:
        found = (folder / _FILE).stat()
        return _read(folder / _FILE, (found.st_ino, found.st_mtime_ns, found.st_size))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        return None


@lru_cache(maxsize=1)
def _read(file: Path, stamp: tuple[int, ...]) -> Corridor:
    with file.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
        present = {name: kind for name, kind in _PARTS.items() if f"{name}.{kind._fields[0]}" in arrays}
        parts = {
            name: kind._make(arrays[f"{name}.{field}"] for field in kind._fields)
            for name, kind in present.items()
        }
        corridor = Corridor(tunnels_m=arrays["tunnels_m"], **parts)
    # Compiled code checks no index, and a store may be anyone's.
    terrain = corridor.terrain
    sound = all(len(set(map(len, part))) == 1 for part in (corridor.track, corridor.points, corridor.masts))
    if not sound or (
        terrain
        and (terrain.height_m.shape[1:] != (TILE + 1,) * 2 or terrain.tile.max() >= len(terrain.height_m))
    ):
        raise ValueError("the arrays do not fit each other")
    return corridor
