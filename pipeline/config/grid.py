"""From values by key to a `Sweep`, and what its study has to say about it."""

import itertools
import math
import random
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pipeline.config.keys import AXES, DRAWS, MODEL, SETTINGS
from pipeline.errors import InputError
from pipeline.studies import STUDIES
from pipeline.studies.study import Study
from pipeline.sweep import Sweep, block_at

_MODELS_CHECKED = 1000
_NOTES_SHOWN = 6


def uses(study: Study, key: str) -> bool:
    if key in AXES:
        return key in study.axes
    return (key == "runs" and "run" in study.axes) or study.uses(key)


def build_sweep(study: Study, given: Mapping[str, Any]) -> Sweep:
    """A tuple in `given` makes its key a dimension. A key that is missing has its default."""
    values = {name: given.get(name, key.default) for name, key in SETTINGS.items()}
    dims: dict[str, Sequence[Any]] = {
        key: values[key] for key in sorted(MODEL) if isinstance(values[key], tuple)
    }
    for axis in study.axes:
        if axis != "run":
            dims[axis] = values[axis] if isinstance(values[axis], tuple) else (values[axis],)
        elif (runs := values.pop("runs")) is None:
            raise InputError(f"The {study.name} study cannot choose its own runs. Give runs a number.")
        else:
            dims[axis] = range(runs)
    fixed = {
        key: values[key] for key in DRAWS | MODEL if key in values and key not in dims and uses(study, key)
    }
    return Sweep(study.name, dims, fixed)


def check_sweep(sweep: Sweep) -> tuple[str, ...]:
    """What the user should know before the sweep runs. Settings that have no meaning raise `InputError`."""
    study = STUDIES[sweep.study]
    swept = {key: values for key, values in sweep.dims.items() if key in MODEL}
    block = block_at(sweep, dict.fromkeys(swept, 0))
    notes: dict[str, None] = {}
    for values in _combinations(list(swept.values())):
        model = block.model.with_values(dict(zip(swept, values, strict=True)))
        notes |= dict.fromkeys(study.check(replace(block, model=model)))
    return _few(list(notes))


def _combinations(lists: list[Sequence[Any]]) -> Iterable[Sequence[Any]]:
    """Every combination or, of very many, a sample in which each list's values are spread evenly."""
    if math.prod(map(len, lists)) <= _MODELS_CHECKED:
        return itertools.product(*lists)
    shuffler = random.Random(0)
    columns = []
    for values in lists:
        column = [
            values[round(i * (len(values) - 1) / (_MODELS_CHECKED - 1))] for i in range(_MODELS_CHECKED)
        ]
        columns.append(shuffler.sample(column, len(column)))
    corners = itertools.product(*((values[0], values[-1]) for values in lists))
    return itertools.chain(itertools.islice(corners, _MODELS_CHECKED), zip(*columns, strict=True))


def _few(notes: list[str]) -> tuple[str, ...]:
    """Of many notes that differ only in their numbers, the first stands for the rest."""
    if len(notes) <= _NOTES_SHOWN:
        return tuple(notes)
    alike: dict[str, list[str]] = {}
    for note in notes:
        alike.setdefault("".join(filter(str.isalpha, note)), []).append(note)
    return tuple(first + f" ({len(rest)} more like this.)" * bool(rest) for first, *rest in alike.values())
