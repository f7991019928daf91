"""The masts to choose from, and a planner's own losses from them."""

import unicodedata
from collections import Counter
from pathlib import Path

import numpy as np

from hsrcore.channel.path_loss import OUTDOOR_RANGE_M
from hsrcore.compiler.arrays import Floats, ints
from hsrcore.topology.corridor import Masts, Ragged, Track, in_the_open
from pipeline.analysis.cells import from_cell
from pipeline.config.keys import quote
from pipeline.errors import InputError
from pipeline.geo.features import Feature
from pipeline.geo.limits import MAX_MASTS
from pipeline.geo.line import ELLIPSOID, project
from pipeline.geo.table import column_key, number, read_sheet

_PLACES = ({"lon", "lat"}, {"longitude", "latitude"})  # columns of a table of losses that are no sites
_YES = ("1", "1.0", "yes", "y", "true", "x", "ja", "oui", "wahr", "vrai")
_NO = ("", "0", "0.0", "no", "n", "false", "none", "nan", "nein", "non", "falsch", "faux")


def plain_masts(names: list[str], chainage_m: Floats, lon: Floats, lat: Floats) -> Masts:
    """New ones, of the usual height and cost."""
    count = len(names)
    return Masts(
        np.array(names), chainage_m, lon, lat, np.full(count, np.nan), np.ones(count), np.zeros(count, bool)
    )


def candidates_beside(
    track: Track, tunnels_m: Floats, ends_m: Floats, step_m: float, offset_m: float
) -> Masts:
    """To the left of the open track. Their names do not depend on the stretch."""
    if (ends_m[1] - ends_m[0]) / step_m > MAX_MASTS:
        raise InputError(f"That is over {MAX_MASTS:,} candidate sites. Raise route.candidate_step_m.")
    at_m = np.arange(np.ceil(ends_m[0] / step_m), (ends_m[1] + 0.01) // step_m + 1) * step_m
    if not len(at_m := at_m[in_the_open(tunnels_m, at_m)]):
        raise InputError("No candidate site stands beside the open track. Lower route.candidate_step_m.")
    heading = ELLIPSOID.inv(*track.lon_lat(at_m - 10), *track.lon_lat(at_m + 10))[0]
    lon, lat, _ = ELLIPSOID.fwd(*track.lon_lat(at_m), heading - 90, np.full(len(at_m), offset_m))
    return plain_masts([f"km{metres / 1000:.3f}" for metres in at_m], at_m, lon, lat)


def given_masts(path: Path, features: list[Feature], track: Track) -> Masts:
    if not 0 < len(points := [one for one in features if not one.is_line]) <= MAX_MASTS:
        raise InputError(
            f"{path} has {len(points):,} points. Give from 1 to {MAX_MASTS:,} masts, each as a point."
        )
    names, xy = list(map(_name, points)), np.concatenate([one.xy for one in points])
    _refuse_repeats(path, names)
    chainage_m = np.full(len(names), np.nan)
    if len(track.lon):
        if np.isnan(xy).any():
            raise InputError(
                f"{points[np.isnan(xy).any(1).argmax()].place}: this mast has no place. Give its lon and lat."
            )
        chainage_m, away_m = project(track, xy)
        if away_m.max() > OUTDOOR_RANGE_M[1]:
            swapped = project(track, xy[:, ::-1])[1][away_m.argmax()] <= OUTDOOR_RANGE_M[1]
            raise InputError(
                f"{points[away_m.argmax()].place}: the mast {quote(names[away_m.argmax()])} is "
                f"{away_m.max() / 1000:,.0f} km from the line. "
                + (
                    "Swap latitude and longitude, here or in route.file."
                    if swapped
                    else "Correct it, or remove it."
                )
            )
    existing = np.array(list(map(_is_existing, points)))
    height_m = np.array([_amount(one, ("height_m", "height"), np.nan, 1, 300) for one in points])
    cost = np.array([_amount(one, ("cost",), 1.0, 0, 1e12) for one in points])
    return Masts(np.array(names), chainage_m, xy[:, 0], xy[:, 1], height_m, cost * ~existing, existing)


def read_losses(path: Path) -> tuple[Floats, list[str], Floats]:
    """The rows' chainages in metres, the sites' names, and the losses in dB by site and row."""
    sheet = read_sheet(path, lambda keys: "km" in keys, "km, and a column for each site")
    keys = list(map(column_key, sheet.header))
    km, others = keys.index("km"), {"km"}.union(*(pair for pair in _PLACES if pair <= set(keys)))
    columns = [index for index, name in enumerate(sheet.header) if keys[index] not in others and name]
    _refuse_repeats(path, names := [from_cell(sheet.header[index]) for index in columns])
    rows = []
    for line, row in sheet.rows.items():
        place = f"{path}, line {line}"
        rows.append(
            [
                number(row[km], "km", place),
                *(number(row[i], sheet.header[i], place, np.nan) if row[i] else np.nan for i in columns),
            ]
        )
        if np.any(np.less(rows[-1][1:], 20)):
            raise InputError(f"{place}: a loss is under 20 dB. Give path losses, and not received levels.")
    table = np.array(sorted(rows, key=lambda row: row[0]))
    if len(table) < 2 or not np.diff(table[:, 0]).all() or np.isnan(table[:, 1:]).all():
        raise InputError(f"{path} needs two rows or more, each with its own km, and a site with a loss.")
    return np.round(1000 * table[:, 0], 6), names, table[:, 1:].T


def ragged(loss_db: Floats) -> Ragged:
    known = np.isfinite(loss_db)
    first, stop = known.argmax(1), known.shape[1] - known[:, ::-1].argmax(1)
    values = np.concatenate([row[a:b] for row, a, b in zip(loss_db, first, stop, strict=True)])
    return Ragged(ints(first), ints(np.append(0, np.cumsum(stop - first))), values)


def _name(point: Feature) -> str:
    found = (point.tags.get(key) for key in ("id", "name"))
    if (name := next((one for one in found if one not in (None, "")), None)) is None:
        raise InputError(f"{point.place}: this mast has no id. Give each one an id of its own.")
    text = str(int(name) if isinstance(name, float) and name.is_integer() else name)
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Cn", "Zl", "Zp") for letter in text):
        raise InputError(f"{point.place}: the id {quote(text)} is not one line of plain text. Change it.")
    return from_cell(text) if point.is_log else text


def _refuse_repeats(path: Path, names: list[str]) -> None:
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{path} has the id {quote(twice[0])} more than once. Give each mast its own.")


def _amount(point: Feature, keys: tuple[str, ...], default: float, low: float, high: float) -> float:
    value = next((point.tags[key] for key in map(column_key, keys) if key in point.tags), None)
    if (found := number(value, keys[0], point.place, default)) < low or found > high:
        raise InputError(
            f"{point.place}: {keys[0]} is {found:g}. Give from {low:g} to {high:g}, or leave it empty."
        )
    return found


def _is_existing(point: Feature) -> bool:
    if (word := str(point.tags.get("existing")).lower()) not in (*_YES, *_NO):
        raise InputError(f"{point.place}: existing is {quote(word)}. Write yes or no.")
    return word in _YES
