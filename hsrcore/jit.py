"""How the engine is compiled, and where the machine code is kept."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import intrinsic, register_jitable
from platformdirs import user_cache_path

from hsrcore.linking import InnerCompiler, KernelCompiler
from hsrcore.version import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate: their callers hand them scratch space. That lets us turn off Numba's reference
# counting, which otherwise costs more than the arithmetic in short functions. There is no fastmath, so a
# vector lane and a scalar give the same bits, and a result does not depend on its place in a batch.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It compiles on first use, and is cached on disk."""
    compiled = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    if folder := _cache_folder():
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_folder
    return compiled


def step(function: Function) -> Function:
    """Let kernels call a function. Called from Python, it runs uncompiled."""
    return register_jitable(pipeline_class=InnerCompiler, **_OPTIONS)(function)


@cache
def _cache_folder() -> str | None:
    """Numba misses changes to a callee in another file, so each version of the source has its own folder."""
    homes = [os.environ.get("NUMBA_CACHE_DIR"), user_cache_path("hsr"), Path(__file__).parent / "__pycache__"]
    for home in filter(None, homes):
        folder = Path(str(home), f"engine-{source_digest()}")
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return str(folder)
    return None


@contextmanager
def on_compile(callback: Callable[[], object]) -> Iterator[None]:
    """Call `callback` once, if anything in the body has to be compiled."""
    pending = [callback]

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def _reinterpret(source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda _, value: (target(source), generate))


bits_of = _reinterpret(numba.float64, numba.int64)
float_of = _reinterpret(numba.int64, numba.float64)


@step
def index_mask(size: int) -> int:
    """The low bits that an index below `size` needs."""
    mask = 1
    while mask < size - 1:
        mask = 2 * mask + 1
    return mask


@step
def ranked(value: float, index: int, mask: int) -> int:
    """An integer that sorts like |value| and carries `index` in its last bits.

    A search for the least or greatest of these runs on vectors, which one over floats does not.
    """
    return (bits_of(abs(value)) & ~mask) | index
