"""Counts, times, points and commands as the runner's messages give them."""

import os
import shlex
import subprocess
from collections.abc import Mapping
from pathlib import Path

from pipeline.store.indexing import Point, coordinates_of
from pipeline.sweep import Sweep, Value


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 100:
        return f"{max(1, round(seconds))} s"
    if minutes < 100:
        return f"{minutes} min"
    return f"{minutes // 60} h {minutes % 60} min" if minutes < 48 * 60 else f"{round(minutes / 1440):,} days"


def printable(text: str) -> str:
    """Text from a store or a user's code, without anything that a terminal would act on."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def describe_values(values: Mapping[str, Value]) -> str:
    shown = (
        f"{key}={value:.12g}" if isinstance(value, float) else f"{key}={value}"
        for key, value in values.items()
    )
    return printable(" ".join(shown))


def describe_point(sweep: Sweep, point: Point) -> str:
    return describe_values(coordinates_of(sweep, point))


def command(verb: str, store: Path) -> str:
    """A command to paste into this system's shell."""
    path = subprocess.list2cmdline([store]) if os.name == "nt" else shlex.quote(str(store))
    return f"hsr {verb} {path}"
