"""A sweep with every setting resolved and checked: plain data, which a store can record and give back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsrcore.model import Model
from pipeline.studies.study import Block

Value = bool | int | float | str | None

_MODEL_FIELDS = frozenset(field.name for field in fields(Model))


@dataclass(frozen=True)
class Sweep:
    """Everything that decides the numbers, and nothing else: not the store's path, not the cluster.

    `dims` holds the values of each dimension by config key, ascending and without repeats. Swept model
    parameters come first, in the order of their keys, and then the study's axes. `run` is `range(runs)`.
    `fixed` holds each other key that the study uses, `seed` included.
    """

    study: str
    dims: Mapping[str, Sequence[Value]]
    fixed: Mapping[str, Value]


def dimension_name(key: str) -> str:
    return key.replace(".", "_")


def is_model_parameter(key: str) -> bool:
    return key.partition(".")[0] in _MODEL_FIELDS


def block_at(
    sweep: Sweep,
    index: Mapping[str, int | slice],
    solvers: Mapping[str, Callable[..., Any]] | None = None,
) -> Block:
    """The block at `index`, which gives positions by key. A dimension that it leaves out is taken whole.

    A block has one model, so `index` must select one value of each swept model parameter.
    """
    fixed: Mapping[str, Any] = sweep.fixed
    parameters = {key: value for key, value in fixed.items() if is_model_parameter(key)}
    axes = {}
    for key, values in sweep.dims.items():
        where = index.get(key, slice(None))
        chosen = values[where] if isinstance(where, slice) else [values[where]]
        if not is_model_parameter(key):
            axes[key] = _as_array(chosen)
        elif len(chosen) == 1:
            parameters[key] = chosen[0]
        else:
            raise ValueError(f"A block takes one value of {key}, not {len(chosen)}.")
    model = Model().with_values(parameters)
    return Block(model, axes, fixed.get("seed", 0), fixed.get("runs"), solvers or {})


def _as_array(values: Sequence[Value]) -> NDArray[Any]:
    if isinstance(values, range):
        return np.arange(values.start, values.stop, values.step, dtype=np.int64)
    return np.array(values)
