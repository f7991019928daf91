"""From what a user typed to a checked request."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from pipeline.config import layers
from pipeline.config.cluster import SLURM_ONLY, ClusterSettings, check_cluster
from pipeline.config.grid import build_sweep, check_sweep, uses
from pipeline.config.keys import CHOICES, CLUSTER, SETTINGS, choose, either
from pipeline.config.layers import Layer
from pipeline.config.limits import check_grid
from pipeline.config.numbers import looks_like_one_number
from pipeline.config.record import default_store
from pipeline.config.solvers import resolve_solvers
from pipeline.config.values import local_path
from pipeline.errors import InputError
from pipeline.studies import STUDIES
from pipeline.studies.study import Study
from pipeline.sweep import Sweep


@dataclass(frozen=True)
class Request:
    sweep: Sweep
    store: Path
    cluster: ClusterSettings
    notes: tuple[str, ...] = ()  # what the user should know before it runs


def load(source: str | PathLike[str] | None = None, overrides: Sequence[str] = ()) -> Request:
    """Read and check a sweep: a file or a packaged sweep's name, and overrides of the form `key=value`.

    It writes nothing, and raises `InputError` for anything that cannot run.
    """
    study, settings = _compose(source, layers.command_layer(overrides))
    notes = [*_unused_notes(study, settings), *_comma_notes(settings)]
    values = {key: one.value for key, one in settings.items() if key in SETTINGS and uses(study, key)}
    sweep = build_sweep(study, values)
    check_grid({key: len(values) for key, values in sweep.dims.items()})
    cluster = _cluster(settings)
    notes += _slurm_notes(cluster, settings)
    resolve_solvers(sweep.dims.get("algorithm", ()))
    store = _choice("store", settings)
    path = local_path(store) if store else default_store(sweep)
    return Request(sweep, path, cluster, (*notes, *check_sweep(sweep)))


def load_cluster(overrides: Sequence[str] = ()) -> ClusterSettings:
    """The cluster alone, for commands that take their sweep from elsewhere."""
    settings = layers.command_layer(overrides)
    if others := [key for key in settings if key not in CLUSTER]:
        raise InputError(
            f"Only cluster settings can be given here, not {either(others)}. "
            "To add values or runs to a store, use `hsr run` with its store=."
        )
    return _cluster(settings)


def _compose(source: str | PathLike[str] | None, command: Layer) -> tuple[Study, Layer]:
    from pipeline.config.compose import (
        compose,
    )  # Hydra is slow to import, and opening a store does without it

    named = _choice("sweep", command)
    if source is not None and named:
        raise InputError(f"Give one sweep, not both {source} and sweep={named}.")
    source = named or source
    file = None if source is None else layers.locate("sweep", source)
    sweep = layers.sweep_layer(file) if file else {}
    choices = sweep | command
    with layers.blaming(choices.get("study")):
        study = STUDIES[choose("study", _choice("study", choices), STUDIES)]
    with layers.blaming(choices.get("scenario")):
        folder = file.parent if file and "scenario" not in command else Path()
        scenario = layers.locate("scenario", _choice("scenario", choices), folder)
    return study, compose(
        {
            "study": layers.study_layer(study.name),
            "scenario": layers.scenario_layer(scenario),
            "sweep": sweep,
            "command_line": command,
        }
    )


def _choice(key: str, settings: Layer) -> Any:
    return settings[key].value if key in settings else CHOICES[key].default


def _cluster(settings: Layer) -> ClusterSettings:
    given = {key.removeprefix("cluster."): one.value for key, one in settings.items() if key in CLUSTER}
    cluster = ClusterSettings(**given)
    check_cluster(cluster)
    return cluster


def _unused_notes(study: Study, settings: Layer) -> Iterator[str]:
    unused = {
        key: one for key, one in settings.items() if key in SETTINGS and one.by_user and not uses(study, key)
    }
    for key, setting in unused.items():
        if isinstance(setting.value, tuple) and len(setting.value) > 1:
            users = either(other.name for other in STUDIES.values() if uses(other, key))
            message = f"{key} has no effect on the {study.name} study, so it cannot be swept there."
            raise InputError(setting.about(f"{message} Leave it out, or set study to {users}."))
    if unused:
        verb = "has" if len(unused) == 1 else "have"
        yield f"{', '.join(unused)} {verb} no effect on the {study.name} study."


def _comma_notes(settings: Layer) -> Iterator[str]:
    for name, setting in settings.items():
        if name in SETTINGS and looks_like_one_number(SETTINGS[name], str(setting.written)):
            yield f"{name}={setting.written} is read as two values. For one, write it without a comma."


def _slurm_notes(cluster: ClusterSettings, settings: Layer) -> Iterator[str]:
    given = [f"cluster.{name}" for name in SLURM_ONLY if f"cluster.{name}" in settings]
    if given and "cluster.kind" not in settings and cluster.kind != "slurm":
        yield f"{', '.join(given)} will have no effect without cluster=slurm."
