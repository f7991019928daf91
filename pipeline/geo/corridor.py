"""Read all the files that the `route` keys name."""

from pathlib import Path

import numpy as np

from hsrcore.channel.path_loss import OUTDOOR_RANGE_M
from hsrcore.compiler.arrays import Floats, floats
from hsrcore.model import Route
from hsrcore.topology.corridor import Corridor, Masts, Points, Terrain, Track, in_the_open
from pipeline.config.keys import quote
from pipeline.errors import InputError
from pipeline.geo.features import digest_of, read_features
from pipeline.geo.limits import MAX_PATHS, MAX_POINTS
from pipeline.geo.line import ELLIPSOID, Line, densified, merged, project, trace_line
from pipeline.geo.masts import candidates_beside, given_masts, plain_masts, ragged, read_losses

_GRADIENT = 0.035
_PROFILE_STEP_M = 50.0
_TUNNEL_WITHIN_M, _LONGEST_TUNNEL_M, _PARALLEL = 100.0, 200_000.0, 0.9


def read_corridor(route: Route, files: dict[str, Path], offset_m: float) -> tuple[Corridor, dict[str, str]]:
    """The corridor, and a digest of what each key's files hold. `offset_m` places the candidates."""
    line = Line(Track(*np.empty((3, 0))), *np.empty((2, 0, 2)))
    if "file" in files:
        line = trace_line(files["file"], read_features(files["file"], route.crs), route)
    if "tunnels" in files:
        line = line._replace(
            tunnels_m=merged(np.concatenate([line.tunnels_m, _tunnels(files["tunnels"], line.track, route)]))
        )
    masts = (
        given_masts(files["sites"], read_features(files["sites"], route.crs), line.track)
        if "sites" in files
        else None
    )
    losses = None
    if "losses" in files:
        at_m, masts, loss_db = _own_losses(files["losses"], route, line.track, masts)
        losses = ragged(loss_db)
    else:
        ends_m = _stretch(route, line.track.chainage_m, files["file"])
        at_m = _points(ends_m, route.step_m)
        masts = (
            _near(masts, ends_m, files["sites"])
            if masts
            else candidates_beside(line.track, line.tunnels_m, ends_m, route.candidate_step_m, offset_m)
        )
        if len(masts.name) * min(len(at_m), 2 * OUTDOOR_RANGE_M[1] / route.step_m) > MAX_PATHS:
            raise InputError(
                f"That is over {MAX_PATHS:,} paths. Raise route.step_m or route.candidate_step_m."
            )
    if not in_the_open(line.tunnels_m, at_m).any():
        raise InputError("The whole stretch is in a tunnel. Change route.start_km and route.end_km.")
    digests = {key: digest_of(path) for key, path in files.items() if key != "terrain"}
    terrain, points = None, Points(at_m, *np.full((2, len(at_m)), np.nan))
    if "terrain" in files:
        from pipeline.geo.terrain import read_terrain

        lon, lat = (
            np.append(*both) for both in zip(line.track.lon_lat(at_m), (masts.lon, masts.lat), strict=True)
        )
        terrain, used = read_terrain(files["terrain"], lon, lat, route.crs)
        points, digests["terrain"] = _with_heights(at_m, line, terrain), digest_of(*used)
    tunnels_m = line.tunnels_m[(line.tunnels_m[:, 1] > at_m[0]) & (line.tunnels_m[:, 0] < at_m[-1])]
    return Corridor(line.track, points, masts, tunnels_m, terrain, losses), digests


def rail_profile(at_m: Floats, ground_m: Floats) -> Floats:
    """Midway between the two profiles of the steepest gradient that enclose the ground that is known."""

    def just_above(height_m: Floats) -> Floats:
        height_m, climb_m = np.nan_to_num(height_m, nan=-np.inf), _GRADIENT * at_m
        forward = np.maximum.accumulate(height_m + climb_m) - climb_m
        return np.maximum(forward, np.maximum.accumulate((height_m - climb_m)[::-1])[::-1] + climb_m)

    return (just_above(ground_m) - just_above(-ground_m)) / 2


def _with_heights(at_m: Floats, line: Line, terrain: Terrain) -> Points:
    from hsrcore.channel.terrain import heights_at

    fine_m = np.union1d(at_m, _points(at_m[[0, -1]], _PROFILE_STEP_M))
    ground_m = heights_at(terrain, *line.track.lon_lat(fine_m))
    outside = in_the_open(line.tunnels_m, fine_m)
    on_ground = outside & in_the_open(line.bridges_m, fine_m)
    rail_m = rail_profile(fine_m, np.where(on_ground if on_ground.any() else outside, ground_m, np.nan))
    rail_m, kept = np.where(outside, np.maximum(rail_m, ground_m), rail_m), np.searchsorted(fine_m, at_m)
    return Points(at_m, ground_m[kept], rail_m[kept])


def _stretch(route: Route, chainage_m: Floats, path: Path) -> Floats:
    first, last = chainage_m[[0, -1]]
    start_m = first if route.start_km is None else max(1000 * route.start_km, first)
    end_m = last if route.end_km is None else min(1000 * route.end_km, last)
    if start_m + _PROFILE_STEP_M > end_m:
        raise InputError(
            f"The line in {path} runs from km {first / 1000:g} to {last / 1000:.3f}. "
            "Give a route.start_km on it, and a route.end_km beyond that."
        )
    return floats([start_m, end_m])


def _points(ends_m: Floats, step_m: float) -> Floats:
    if (ends_m[1] - ends_m[0]) / step_m > MAX_POINTS:
        raise InputError(f"That is over {MAX_POINTS:,} points along the track. Raise route.step_m.")
    inner = np.arange((ends_m[0] + 1) // step_m + 1, np.ceil((ends_m[1] - 1) / step_m)) * step_m
    return np.concatenate([ends_m[:1], inner, ends_m[1:]])


def _tunnels(path: Path, track: Track, route: Route) -> Floats:
    """Those of other lines are left out."""
    lines = [one.xy for one in read_features(path, route.crs) if one.is_line]
    lines = [densified(xy) for xy in lines if ELLIPSOID.line_length(*xy.T) < _LONGEST_TUNNEL_M]
    spans = []
    if lines:
        cuts = np.cumsum(list(map(len, lines)))[:-1]
        places = (np.split(one, cuts) for one in project(track, np.concatenate(lines)))
        for xy, at_m, away_m in zip(lines, *places, strict=True):
            # One that crosses the line gains little chainage for its length.
            along = np.abs(np.diff(at_m)) > _PARALLEL * np.array(ELLIPSOID.line_lengths(*xy.T))
            along &= np.maximum(away_m[1:], away_m[:-1]) <= _TUNNEL_WITHIN_M
            if along.any():
                spans.append([at_m[away_m <= _TUNNEL_WITHIN_M].min(), at_m[away_m <= _TUNNEL_WITHIN_M].max()])
    if not spans:
        raise InputError(
            f"{path} has no line that lies on the route. Check for swapped latitude and longitude."
        )
    return np.array(spans)


def _near(masts: Masts, ends_m: Floats, path: Path) -> Masts:
    """Those that may reach the stretch, in order along it."""
    order = np.lexsort((masts.name, masts.chainage_m))
    at_m, reach_m = masts.chainage_m[order], OUTDOOR_RANGE_M[1]
    if not len(order := order[(at_m > ends_m[0] - reach_m) & (at_m < ends_m[1] + reach_m)]):
        raise InputError(f"No mast in {path} is near the stretch. Change route.start_km and route.end_km.")
    return Masts._make(column[order] for column in masts)


def _own_losses(path: Path, route: Route, track: Track, given: Masts | None) -> tuple[Floats, Masts, Floats]:
    """A site whose place is not known is taken to stand where its loss is least."""
    at_m, names, loss_db = read_losses(path)
    start_m, end_m = _stretch(route, at_m, path)
    if len(track.lon) and (start_m < 0 or end_m > track.chainage_m[-1] + route.step_m):
        raise InputError(
            f"The km of {path} go beyond the line's {track.chainage_m[-1] / 1000:.3f}. Check route.from."
        )
    masts = given or plain_masts(names, *np.full((3, len(names)), np.nan))
    if unknown := [name for name in masts.name.tolist() if name not in names]:
        raise InputError(
            f"{path} has no column for the mast {quote(unknown[0])}. Add one, or remove the mast."
        )
    loss_db = loss_db[[names.index(name) for name in masts.name]]
    least_m = at_m[np.nan_to_num(loss_db, nan=np.inf).argmin(1)]
    masts = masts._replace(chainage_m=np.where(np.isnan(masts.chainage_m), least_m, masts.chainage_m))
    inside, order = (at_m >= start_m) & (at_m <= end_m), np.lexsort((masts.name, masts.chainage_m))
    order = order[np.isfinite(loss_db[order][:, inside]).any(1)]
    if inside.sum() < 2 or not len(order):
        raise InputError(f"{path} has no losses for the stretch. Change route.start_km and route.end_km.")
    return at_m[inside], Masts._make(column[order] for column in masts), loss_db[order][:, inside]
