"""A store's place on disk: who may write there, and how a whole store is swapped in.

Hidden names beside the store serve both: `.NAME.lock`, and during a swap `.NAME.new`, `.old` and `.trash`.
"""

import errno
import json
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from pipeline.errors import InputError
from pipeline.store.layout import FORMAT_VERSION


def local_path(path: str | os.PathLike[str]) -> Path:
    """The store's real path, so that two names for one store share a lock."""
    # Path() has already turned "s3://bucket" into "s3:/bucket". One letter is a Windows drive.
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]+:[/\\]", os.fspath(path)):
        raise InputError(
            f"{path} is a URL, and a store must be a local folder. Copy it here, or there afterwards."
        )
    return Path(path).expanduser().resolve()


def locate(path: Path) -> Path | None:
    """The folder that holds the store's data, even halfway through a swap. None if the place is free."""
    return next((folder for folder in (path, _beside(path, "old")) if not _is_free(folder)), None)


def read_root(path: Path) -> tuple[Path, dict[str, Any]]:
    """A store's folder and its root metadata. Anything else at that path is refused."""
    try:
        if (folder := locate(path)) is None:
            raise InputError(f"There is no store at {path}. `hsr run` makes one.")
        root = json.loads((folder / "zarr.json").read_bytes())
        found = root["attributes"]["hsr_format"]
        newer = found > FORMAT_VERSION
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is not an hsr store, and was left untouched. Give another path.") from None
    if newer:
        raise InputError(
            f"{path} has format {found}, and this hsr reads up to {FORMAT_VERSION}. Upgrade hsr."
        )
    return folder, root


@contextmanager
def locked(path: Path) -> Iterator[OSError | None]:
    """Keep other drivers out. The system frees the lock when its holder dies.

    Yields the error if the place is read-only: a finished store there needs no lock.
    """
    if locate(path):
        read_root(path)  # so that not even a lock appears beside someone else's data
    lock = FileLock(_beside(path, "lock"), timeout=0)
    obstacle = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is writing to {path}. Wait for it to end, or stop it.") from None
    except (FileExistsError, NotADirectoryError):
        raise InputError(
            f"{path} cannot be made, since part of that path is a file. Give another path."
        ) from None
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS):
            raise
        obstacle = error
    try:
        if not obstacle:
            _tidy(path)
        yield obstacle
    finally:
        lock.release()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A folder to fill, which then takes the store's place. A kill leaves either store, whole."""
    if Path.cwd().is_relative_to(path):  # the swap would leave the user's shell in a deleted folder
        raise InputError(
            f"{path} cannot be made or extended while you work inside it. "
            "Run from another folder, or give a new name such as store=results.zarr."
        )
    new = _beside(path, "new")
    try:
        yield new
        _flush(new)
        if path.exists():
            path.rename(_beside(path, "old"))
        new.rename(path)
    finally:
        _tidy(path)


def _beside(path: Path, role: str) -> Path:
    return path.with_name(f".{path.name}.{role}")


def _is_free(path: Path) -> bool:
    return not path.exists() or (path.is_dir() and not any(path.iterdir()))


def _tidy(path: Path) -> None:
    """Undo a swap that stopped halfway, and remove what is left of any."""
    old, trash = _beside(path, "old"), _beside(path, "trash")
    shutil.rmtree(trash, ignore_errors=True)
    if old.exists():
        if path.exists() and _is_free(path):  # made since, as by `mkdir -p` in a job script
            path.rmdir()
        # Renamed before it is removed, so that `.old` is always a whole store.
        old.rename(trash if path.exists() else path)
    for leftover in (trash, _beside(path, "new")):
        shutil.rmtree(leftover, ignore_errors=True)


def _flush(folder: Path) -> None:
    """Reach the disk before the old store goes, in case the power fails."""
    for file in folder.rglob("*"):
        if file.is_file() and os.access(file, os.W_OK):
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())
