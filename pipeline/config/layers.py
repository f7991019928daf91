"""A layer is the checked settings from one source: a packaged file, a user's file or the command line."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.config.files import Entry, read_entries, read_text
from pipeline.config.keys import KEYS, MODEL, choose, find_key, quote
from pipeline.config.limits import check_grid
from pipeline.config.values import Written, local_path, read_value, unquote
from pipeline.errors import InputError

CONF = Path(__file__).parent.parent / "conf"


@dataclass(frozen=True)
class Setting:
    value: Any  # a tuple where the key is swept
    written: Written
    place: str  # the file and the line; empty on the command line
    by_user: bool  # false for a preset: a packaged file, or any scenario

    def about(self, message: str) -> str:
        return f"{self.place}: {message}" if self.place else message


Layer = dict[str, Setting]


@contextmanager
def blaming(source: Setting | Entry | None) -> Iterator[None]:
    """Put the file and line of `source` before any complaint."""
    try:
        yield
    except InputError as error:
        if source is None or not source.place:
            raise
        raise InputError(f"{source.place}: {error}") from None


def packaged(group: str) -> dict[str, Path]:
    """The packaged files of `study`, `scenario` or `sweep`, by name."""
    return {path.stem: path for path in sorted((CONF / group).glob("*.yaml"))}


def description(path: Path) -> str:
    return read_text(path).partition("\n")[0].removeprefix("#").strip()


def locate(group: str, name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """The file that `name` stands for: a packaged one, or else the user's own, relative to `folder`."""
    given = Path(name)
    path = folder / local_path(os.fspath(name), group)
    if not isinstance(name, str) or given.suffix or given.name != name:
        return path
    files = packaged(group)
    if name not in files and os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a long name)
        return path
    return files[choose(group, name, files, other="the path of a YAML file")]


def study_layer(study: str) -> Layer:
    path = packaged("study").get(study)
    return _layer(read_entries(path), by_user=False) if path else {}


def scenario_layer(path: Path) -> Layer:
    layer = _layer(read_entries(path), by_user=False)
    for name, setting in layer.items():
        if name not in MODEL and name not in ("L", "R_th"):
            message = (
                f"A scenario sets L, R_th and model parameters. Move {name} to the sweep or the command."
            )
            raise InputError(setting.about(message))
    return layer


def sweep_layer(path: Path) -> Layer:
    layer = _layer(read_entries(path), by_user=path.parent != CONF / "sweep")
    if not layer:
        raise InputError(f"{path} holds no settings. Write each on its own line, such as `L: [4, 10]`.")
    if "sweep" in layer:
        raise InputError(layer["sweep"].about("One sweep cannot include another. Copy its settings here."))
    return layer


def command_layer(overrides: Sequence[str]) -> Layer:
    if isinstance(overrides, str):
        raise InputError(f"Give the overrides as a list, such as {overrides.split()}.")
    return _layer(_command_entries(overrides), by_user=True)


def _command_entries(overrides: Sequence[str]) -> Iterator[Entry]:
    for override in overrides:
        # Windows' cmd passes single quotes on, and Hydra's users put + before a key.
        name, equals, text = unquote(str(override)).lstrip("+").partition("=")
        if not (name and equals):
            raise InputError(f"Cannot read {quote(override)}. Write a setting as key=value, with no spaces.")
        yield Entry(name, text, place="")


def _layer(entries: Iterable[Entry], by_user: bool) -> Layer:
    layer: Layer = {}
    for entry in entries:
        name, written, place = entry
        with blaming(entry):
            key = find_key(name)
            if key.name in layer:
                raise InputError(_repeated(key.name, layer[key.name]))
            layer[key.name] = Setting(read_value(key, written, in_file=bool(place)), written, place, by_user)
            check_grid({name: len(one.value) for name, one in layer.items() if isinstance(one.value, tuple)})
    return layer


def _repeated(name: str, first: Setting) -> str:
    where = f", first on {first.place.rpartition(', ')[2]}" if first.place else ""
    fix = "Keep one, or give it a list of values." if KEYS[name].sweepable else "Keep one."
    return f"The key {name} is repeated{where}. {fix}"
