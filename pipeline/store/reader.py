"""Reads chunks for a lazy dataset, and refuses those that are damaged or belong to another grid."""

import json
from pathlib import Path
from typing import Any

from zarr.storage import LocalStore

from pipeline.errors import InputError
from pipeline.store.chunks import verified


class CheckedFolder(LocalStore):
    def __init__(self, root: Path | str, *, read_only: bool = False) -> None:
        super().__init__(root, read_only=read_only)
        self._last_read: tuple[Any, Any] = (None, None)
        self._opened_with = self._config()

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        content = await super().get(key, prototype, byte_range)
        # After an extension a chunk's name stands for other points. Asking after the read leaves no gap.
        if self._config() != self._opened_with:
            raise InputError(
                f"{self.root} was extended, replaced or removed after it was opened. Open it again."
            )
        # Only our own chunks are named like this. A copy that xarray wrote has no checksums.
        is_chunk = key.partition("/")[2].startswith("c.") and byte_range is None
        if is_chunk and content is not None and verified(content.as_numpy_array()) is None:
            raise InputError(f"The chunk {key} of {self.root} is damaged. `hsr resume` computes it again.")
        return content

    def _config(self) -> Any:
        """The settings of the store that is there now. They are parsed again only if their file changed."""
        file = self.root / "zarr.json"
        try:
            found = file.stat()
            stamp = (found.st_ino, found.st_mtime_ns, found.st_size)
            if stamp != self._last_read[0]:
                self._last_read = (stamp, json.loads(file.read_bytes())["attributes"]["config"])
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return self._last_read[1]
