"""Write a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pipeline.errors import InputError


@contextmanager
def replacing(file: Path, outside: Path | None = None) -> Iterator[Path]:
    """A draft to write, which becomes `file` on success. `outside` is a store that must stay as it is."""
    if outside is not None and file.resolve().is_relative_to(outside.resolve()):
        raise InputError(f"{file} would lie inside the store. Choose a place outside it.")
    draft = file.with_name(f".{file.name}.{os.getpid()}.partial")
    try:
        if file.is_dir():
            raise InputError(f"Cannot write {file}: it is a folder. Choose another name.")
        file.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(file)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror or error}. Choose another place.") from error
    finally:
        with suppress(OSError):
            draft.unlink()
