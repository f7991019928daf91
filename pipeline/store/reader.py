"""Gives whoever meets a damaged chunk a message, where zarr would raise from deep in a codec."""

from typing import Any

from zarr.storage import LocalStore

from pipeline.errors import InputError
from pipeline.store.chunks import verified


class CheckedFolder(LocalStore):
    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        content = await super().get(key, prototype, byte_range)
        # Only our own chunks are named like this. A copy that xarray wrote has no checksums.
        is_chunk = key.partition("/")[2].startswith("c.") and byte_range is None
        if is_chunk and content is not None and verified(content.as_numpy_array()) is None:
            raise InputError(f"The chunk {key} of {self.root} is damaged. `hsr resume` computes it again.")
        return content
