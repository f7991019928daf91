"""Names for the kinds of array that the engine passes around."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = Any  # a structured array, whose fields compiled code reads as attributes


def floats(values: ArrayLike) -> Floats:
    """The one array type that kernels take: a read-only or strided array would compile them again."""
    return np.require(values, np.float64, ("C", "W", "E"))


def ints(values: ArrayLike) -> Ints:
    return np.require(values, np.int64, ("C", "W", "E"))


def records(size: int, **fields: type) -> Records:
    return np.zeros(size, np.dtype(list(fields.items()), align=True))
