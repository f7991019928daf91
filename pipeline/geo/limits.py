"""Limits far above any real line, so that a wrong file is refused before it takes time or memory."""

from pathlib import Path

from pipeline.errors import InputError

MAX_FILE_BYTES = 100_000_000  # of a map file or a table; terrain is read in parts
MAX_LENGTH_KM = 5_000
MAX_TRACK_KM = 50_000  # of all the ways in a file
MAX_MASTS = 50_000
MAX_POINTS = 200_000
MAX_PATHS = 50_000_000
MAX_TERRAIN_FILES = 2_000


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} passes the limit of {MAX_FILE_BYTES // 10**6} MB. Cut out the line.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
