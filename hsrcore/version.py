"""What tells one engine from another."""

import hashlib
from functools import cache
from pathlib import Path


class EngineError(ValueError):
    """The engine cannot go on. The message names the cause and the fix."""


@cache
def source_digest() -> str:
    """A hash of the engine's source, the same on every system."""
    root = Path(__file__).parent
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
