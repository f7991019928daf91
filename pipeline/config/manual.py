"""What `hsr list` prints, and the table of keys in the docs.

`python -m pipeline.config.manual docs/config.md` brings that table up to date.
"""

import re
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from hsrcore.algorithms import ALGORITHMS
from pipeline.config.keys import KEYS, Key, spell
from pipeline.config.layers import CONF, Layer, description, packaged, study_layer
from pipeline.studies import STUDIES

_TABLE = re.compile(r"^\| Key \| Default \|.*\n(?:\|.*\n)+", re.MULTILINE)


def catalogue() -> str:
    def files(group: str) -> dict[str, str]:
        return {name: description(path) for name, path in packaged(group).items()}

    return "\n\n".join(
        [
            _section("Studies (study=NAME)", {name: study.description for name, study in STUDIES.items()}),
            _section("Sweeps (sweep=NAME)", files("sweep")),
            _section("Scenarios (scenario=NAME)", files("scenario")),
            f"Algorithms (algorithm=NAME)\n  {', '.join(ALGORITHMS)}, or your own as module.function",
            f"To change a sweep or a scenario, copy its file from {CONF}",
        ]
    )


def _section(title: str, rows: Mapping[str, str]) -> str:
    width = max(map(len, rows), default=0)
    return "\n".join([title, *(f"  {name:{width}}  {text}" for name, text in rows.items())])


def key_listing() -> str:
    return "\n".join(
        f"{name} = {_default(key, '{}')}\n    {key.spec.meaning}\n    {key.allowed}"
        for name, key in KEYS.items()
    )


def key_table() -> str:
    rows = [
        f"| `{name}` | {_default(key, '`{}`')} | {key.allowed} | {key.spec.meaning} |"
        for name, key in KEYS.items()
    ]
    return "\n".join(["| Key | Default | Allowed | Meaning |", "|---|---|---|---|", *rows, ""])


def with_current_table(page: str) -> str:
    return _TABLE.sub(lambda _: key_table(), page)


@cache
def _study_layers() -> dict[str, Layer]:
    return {study: study_layer(study) for study in packaged("study")}


def _default(key: Key, form: str) -> str:
    """The key's own default, and then those of the studies that differ."""
    studies: dict[str, list[str]] = {}
    for study, layer in _study_layers().items():
        if setting := layer.get(key.name):
            studies.setdefault(str(setting.written), []).append(study)
    others = [f"{form.format(text)} in {', '.join(names)}" for text, names in studies.items()]
    return "; ".join([form.format(spell(key.default, key)), *others])


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_current_table(path.read_text(encoding="utf-8")), encoding="utf-8")
