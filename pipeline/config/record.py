"""A sweep as strict JSON, for a store to keep. What is read back is data: checked, and never run."""

import hashlib
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pipeline.config.grid import build_sweep
from pipeline.config.keys import SETTINGS, Key, quote
from pipeline.errors import InputError
from pipeline.studies import STUDIES
from pipeline.sweep import Sweep, Value


def sweep_to_json(sweep: Sweep) -> dict[str, Any]:
    """The settings by key, with a list for each dimension. Saved to a file, they are a sweep file."""
    data: dict[str, Any] = {"study": sweep.study}
    for key, values in sweep.dims.items():
        data |= {"runs": len(values)} if key == "run" else {key: [_to_json(key, value) for value in values]}
    return data | {key: _to_json(key, value) for key, value in sweep.fixed.items()}


def sweep_from_json(data: Any) -> Sweep:
    """The sweep that `data` records. A key that is newer than the record has its default."""
    study = data.get("study") if isinstance(data, Mapping) else None
    if not isinstance(study, str):
        raise InputError("The store's config is damaged: it names no study.")
    if study not in STUDIES:
        raise InputError(f"This version of hsr has no study {quote(study)}. Upgrade it to use this store.")
    values = {name: _from_json(name, value) for name, value in data.items() if name != "study"}
    for axis in STUDIES[study].axes:
        if (key := "runs" if axis == "run" else axis) not in values:
            raise InputError(f"The store's config is damaged: it has no {key}.")
    return build_sweep(STUDIES[study], values)


def default_store(sweep: Sweep) -> Path:
    """A path made from the settings alone. It leaves out defaults, so that a new key does not move it."""
    data = sweep_to_json(sweep)
    for key, value in sweep.fixed.items():
        if value == SETTINGS[key].default:
            del data[key]
    digest = hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()
    return Path("outputs", f"{sweep.study}-{digest[:10]}.zarr")


def _to_json(key: str, value: Value) -> Value:
    return SETTINGS[key].spec.unlimited if value == math.inf else value


def _from_json(name: str, value: Any) -> Any:
    if name not in SETTINGS:
        raise InputError(f"This version of hsr has no key {quote(name)}. Upgrade it to use this store.")
    key = SETTINGS[name]
    if value is None and key.nullable:
        return None
    if not (isinstance(value, list) and value and key.sweepable):
        return _checked(key, value)
    values = [_checked(key, item) for item in value]
    if values != sorted(set(values)):
        raise InputError(f"The store's config is damaged: the values of {name} do not ascend.")
    return tuple(values)


def _checked(key: Key, value: Any) -> Any:
    if not key.is_number:
        # An algorithm's name is only a label here: it need not exist where the store is opened.
        if type(value) is key.kind and (not key.choices or value in key.choices or key.name == "algorithm"):
            return value
    elif key.spec.unlimited and value == key.spec.unlimited:
        return math.inf
    elif type(value) in (int, float) and key.in_range(value) and not (key.is_whole and value % 1):
        return key.kind(value)
    raise InputError(f"The store's config is damaged: {key.name} must be {key.allowed}, not {quote(value)}.")
