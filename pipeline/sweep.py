"""A sweep with every setting resolved and checked: plain data, which a store can record and give back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

Value = bool | int | float | str | None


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
