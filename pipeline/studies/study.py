"""What a study declares. The runner and the store know nothing else about it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsrcore.model import Model


@dataclass(frozen=True)
class Block:
    """A box of points: one value of every model parameter, and some values on each of the study's axes."""

    model: Model
    axes: Mapping[
        str, NDArray[Any]
    ]  # in the study's order; `run` holds run numbers and `algorithm` holds names
    seed: int
    runs: int | None = None  # for a study that draws but has no `run` axis; None leaves it the choice
    solvers: Mapping[str, Callable[..., Any]] = field(default_factory=dict)  # users' algorithms, by name

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def algorithms(self) -> list[str | Callable[..., Any]]:
        return [self.solvers.get(name, str(name)) for name in self.axes["algorithm"]]


@dataclass(frozen=True)
class Variable:
    name: str
    units: str
    long_name: str
    independent_of: tuple[str, ...] = ()  # patterns of the keys, and `run`, that are not its dimensions
    flags: tuple[str, ...] = ()  # for a code, a word for each of the values 0, 1, 2…

    def depends_on(self, key: str) -> bool:
        return not any(fnmatchcase(key, pattern) for pattern in self.independent_of)


@dataclass(frozen=True)
class Study:
    """A study's grid and results.

    `compute` gives each variable an array over those of `axes` that it depends on. A point's values never
    depend on the rest of its block. Work is shared along every axis but `run`, so cut blocks there first.

    `check` raises `InputError` for settings that have no meaning, and returns what the user should know
    about the others. It is quick. `warm_up` compiles what `compute` will call.
    """

    name: str
    description: str
    axes: tuple[str, ...]
    variables: tuple[Variable, ...]
    compute: Callable[[Block], Mapping[str, NDArray[np.float64]]]
    check: Callable[[Block], list[str]]
    warm_up: Callable[[Block], object]
    unused: tuple[str, ...]  # patterns of the keys that have no effect on it

    def uses(self, key: str) -> bool:
        return not any(fnmatchcase(key, pattern) for pattern in self.unused)
