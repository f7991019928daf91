"""From the ways in a map file to one route: the shortest path between two ends."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from hsrcore.compiler.arrays import Floats, Ints, Mask
from hsrcore.model import Route
from hsrcore.topology.corridor import Track, cartesian
from pipeline.config.keys import quote
from pipeline.errors import InputError
from pipeline.geo.features import Feature
from pipeline.geo.limits import MAX_LENGTH_KM, MAX_TRACK_KM

ELLIPSOID = pyproj.Geod(ellps="WGS84")
_GAP_M = 50.0
_VERTEX_M = 25.0  # the longest piece of a way, so that the nearest vertex is near the nearest point
_BESIDE_M = 200.0  # track this near to the route is its other track, or a station's
_MUCH = 0.1  # of the route's length
_STRAY_M = 500.0  # a piece on its own that is shorter than this is no part of the line
_END_WITHIN_M = 2000.0
_LOG_STEP_M, _JUMP_STEPS = 10.0, 50
_ENDS_LISTED = 8
_SHARPEST = 0.7  # the cosine of the angle under which two ways that meet are two tracks to one end
_PLACE = re.compile(r"([+-]?\d+\.?\d*)\s*°?\s*([NSEW])")


class Line(NamedTuple):
    track: Track
    tunnels_m: Floats  # (tunnels, 2)
    bridges_m: Floats


class _Graph(NamedTuple):
    xy: Floats  # (vertices, 2)
    xyz: Floats
    way: Ints  # of each vertex. Those of one way follow each other.
    edges: sparse.csr_array
    ends: Ints  # the vertices beyond which no track goes on


def trace_line(path: Path, features: list[Feature], route: Route) -> Line:
    ways = _ways(path, features)
    graph = _graph(path, ways)
    start, end = _ends(path, graph, route)
    distance_m, before = dijkstra(graph.edges, False, start, return_predecessors=True)
    if np.isinf(distance_m[end]):
        reached = np.isfinite(distance_m)
        other = np.flatnonzero(np.isfinite(dijkstra(graph.edges, False, end)))
        apart_m = KDTree(graph.xyz[reached]).query(graph.xyz[other])[0]
        raise InputError(
            f"{path} has a gap of {apart_m.min():,.0f} m at "
            f"{place_text(graph.xy[other[apart_m.argmin()]])}, and only "
            f"those up to {_GAP_M:g} m are closed. Draw the missing track, or give route.from and route.to."
        )
    steps = [end]
    while steps[-1] != start:
        steps.append(before[steps[-1]])
    nodes = np.array(steps[::-1])
    if not (route.from_ and route.to):
        _refuse_a_network(path, graph, nodes, distance_m[end])
    along = (np.abs(np.diff(nodes)) == 1) & (np.diff(graph.way[nodes]) == 0)
    if not (route.from_ or route.to) and (np.diff(nodes) * np.diff(distance_m[nodes]))[along].sum() < 0:
        nodes, along = nodes[::-1], along[::-1]
    lon, lat = graph.xy[nodes].T
    chainage_m = np.append(0, np.cumsum(ELLIPSOID.line_lengths(lon, lat)))
    if not _GAP_M < chainage_m[-1] <= MAX_LENGTH_KM * 1000:
        raise InputError(
            f"The line in {path} is {chainage_m[-1] / 1000:,.2f} km long, and must be from {_GAP_M:g} m to "
            f"{MAX_LENGTH_KM:,} km. Check its ends and its coordinate system."
        )

    def tagged(key: str) -> Floats:
        has = np.array([is_tagged(way, key) for way in ways])[graph.way[nodes]]
        on = along & has[1:]
        return merged(np.stack([chainage_m[:-1][on], chainage_m[1:][on]], 1))

    kept = np.append(True, np.diff(chainage_m) > 0)
    return Line(Track(chainage_m[kept], lon[kept], lat[kept]), tagged("tunnel"), tagged("bridge"))


def is_tagged(way: Feature, key: str) -> bool:
    return str(way.tags.get(key)).lower() in ("yes", "true", "1", "viaduct")


def merged(spans_m: Floats) -> Floats:
    """Stretches in order, with those that touch or nearly do made one."""
    result: list[list[float]] = []
    for start, stop in sorted(spans_m.tolist()):
        if result and start <= result[-1][1] + 1:
            result[-1][1] = max(result[-1][1], stop)
        else:
            result.append([start, stop])
    return np.reshape(result, (-1, 2)).astype(float)


def project(track: Track, xy: Floats) -> tuple[Floats, Floats]:
    """The chainage of the nearest point of the track, and the distance to it, in metres."""
    vertices, xyz = cartesian(track.lon, track.lat), cartesian(*xy.T)
    nearest = KDTree(vertices).query(xyz)[1]
    first = np.clip(nearest + np.array([[-1], [0]]), 0, len(vertices) - 2)
    step, offset = vertices[first + 1] - vertices[first], xyz - vertices[first]
    share = np.clip((step * offset).sum(-1) / (step * step).sum(-1), 0, 1)
    away_m = np.linalg.norm(offset - share[..., None] * step, axis=-1)
    at_m = track.chainage_m[first] + share * np.diff(track.chainage_m)[first]
    return np.choose(away_m.argmin(0), at_m), away_m.min(0)


def place_text(xy: Floats) -> str:
    return f"{abs(xy[1]):.4f}{'NS'[int(xy[1] < 0)]} {abs(xy[0]):.4f}{'EW'[int(xy[0] < 0)]}"


def _ways(path: Path, features: list[Feature]) -> list[Feature]:
    for one in (one for one in features if one.is_unplaced):
        raise InputError(f"{one.place} has no coordinates. Fill them in, or remove the row.")
    if not (lines := [one for one in features if one.is_line]) and len(features) > 1:
        lines = [Feature(np.concatenate([one.xy for one in features]), True, {}, str(path), True)]
    working = [
        one
        for one in lines
        if not one.tags.get("service") and (one.tags.get("railway") or "rail") in ("rail", "narrow_gauge")
    ]
    if not working:
        raise InputError(f"{path} has no line of working track. Check that it is the line's file.")
    return [_without_jitter(one) if one.is_log else one for one in working]


def _without_jitter(log: Feature) -> Feature:
    """A standing train's positions wander, which would add to the distance."""
    xyz, kept = cartesian(*log.xy.T).tolist(), [0]
    for index in range(1, len(xyz)):
        if math.dist(xyz[index], xyz[kept[-1]]) >= _LOG_STEP_M or index == len(xyz) - 1:
            kept.append(index)
    steps_m = np.array(ELLIPSOID.line_lengths(*log.xy[kept].T))
    if steps_m.max() > _JUMP_STEPS * np.median(steps_m):
        at = kept[steps_m.argmax()]
        raise InputError(
            f"{log.place} jumps {steps_m.max() / 1000:.1f} km after its point {at + 1:,}, "
            f"at {place_text(log.xy[at])}. "
            "Remove the wrong positions, or fill the gap from a map."
        )
    return replace(log, xy=log.xy[kept])


def _graph(path: Path, ways: list[Feature]) -> _Graph:
    if sum(ELLIPSOID.line_length(*way.xy.T) for way in ways) > MAX_TRACK_KM * 1000:
        raise InputError(
            f"{path} has over {MAX_TRACK_KM:,} km of track. Cut out the line, and check route.crs."
        )
    if np.ptp(np.concatenate([way.xy[:, 0] for way in ways])) > 180:
        raise InputError(f"{path} spans half the Earth, or crosses longitude 180. Plan each side on its own.")
    dense = [densified(way.xy) for way in ways]
    xy, way = np.concatenate(dense), np.repeat(np.arange(len(ways)), list(map(len, dense)))
    xyz, inner = cartesian(*xy.T), np.flatnonzero(np.diff(way) == 0)
    tree, last = KDTree(xyz), np.cumsum(list(map(len, dense))) - 1
    pairs, ends = [np.stack([inner, inner + 1], 1), tree.query_pairs(0.01, output_type="ndarray")], []
    for tip, inward in (*((one, 1) for one in np.append(0, last[:-1] + 1)), *((one, -1) for one in last)):
        near = np.array(tree.query_ball_point(xyz[tip], _GAP_M))
        near, own = (
            near[way[near] != way[tip]],
            np.flatnonzero(way[max(tip - 3, 0) : tip + 4] == way[tip]) + max(tip - 3, 0),
        )
        pairs.append(np.stack([np.full(len(near), tip), near], 1))
        outward = xyz[tip] - xyz[own[-1 if inward > 0 else 0]]
        offset = xyz[near] - xyz[tip]
        ahead_m, away_m = offset @ outward / np.linalg.norm(outward), np.linalg.norm(offset, axis=1)
        turns = np.isin(way[near], way[near[away_m < 1]]) & (away_m > 5) & (ahead_m > -_SHARPEST * away_m)
        if not ((ahead_m > 5) | turns).any():
            ends.append(tip)
    first, second = np.unique(np.sort(np.concatenate(pairs)), axis=0).T
    # A gap counts double, so that drawn track is taken wherever there is some.
    weight = (
        np.linalg.norm(xyz[first] - xyz[second], axis=1) * np.where(way[first] == way[second], 1, 2) + 1e-6
    )
    edges = sparse.csr_array((weight, (first, second)), (len(xy), len(xy)))
    part = connected_components(edges, directed=False)[1]
    part_m = np.bincount(part[inner], np.linalg.norm(xyz[inner + 1] - xyz[inner], axis=1), part.max() + 1)
    ends = [end for end in ends if part_m[part[end]] >= min(_STRAY_M, part_m.max())]
    return _Graph(xy, xyz, way, edges, np.array(ends, int))


def densified(xy: Floats) -> Floats:
    steps_m = np.array(ELLIPSOID.line_lengths(*xy.T))
    pieces = np.ceil(steps_m / _VERTEX_M).astype(int)
    step = np.repeat(np.arange(len(pieces)), pieces)
    share = (np.arange(len(step)) - (np.cumsum(pieces) - pieces)[step]) / pieces[step]
    azimuth = ELLIPSOID.inv(*xy[:-1].T, *xy[1:].T)[0]
    between = np.stack(ELLIPSOID.fwd(xy[step, 0], xy[step, 1], azimuth[step], share * steps_m[step])[:2], 1)
    return np.concatenate([between, xy[-1:]])


def _ends(path: Path, graph: _Graph, route: Route) -> tuple[int, int]:
    options = [
        np.array([_nearest(path, graph, key, text)]) if text else graph.ends
        for key, text in (("route.from", route.from_), ("route.to", route.to))
    ]
    if not all(map(len, options)):
        raise InputError(
            f"The track in {path} has no ends. Give route.from and route.to, as in 43.84N 5.01E."
        )
    apart = [np.linalg.norm(graph.xyz[options[1]] - graph.xyz[start], axis=1) for start in options[0]]
    start = int(np.argmax([row.max() for row in apart]))
    return options[0][start], options[1][apart[start].argmax()]


def _nearest(path: Path, graph: _Graph, key: str, text: str) -> int:
    found = {side: float(degrees) for degrees, side in _PLACE.findall(text.upper())}
    lon, lat = (found.get(plus, -found.get(minus, np.nan)) for plus, minus in ("EW", "NS"))
    if np.isnan(lon + lat) or _PLACE.sub("", text.upper()).strip(" ,;"):
        raise InputError(f"Cannot read {key}={quote(text)}. Write a place in degrees, as in 43.84N 5.01E.")
    away_m = np.linalg.norm(graph.xyz - cartesian(np.array(lon), np.array(lat)), axis=1)
    if away_m.min() > _END_WITHIN_M:
        raise InputError(
            f"{key} is {away_m.min() / 1000:,.1f} km from the track in {path}, which passes "
            f"{place_text(graph.xy[away_m.argmin()])}. Give a place on it, "
            "and check for swapped latitude and longitude."
        )
    return int(away_m.argmin())


def _refuse_a_network(path: Path, graph: _Graph, nodes: Ints, length_m: float) -> None:
    away_m = KDTree(graph.xyz[nodes]).query(graph.xyz)[0]
    aside: Mask = (away_m[1:] > _BESIDE_M) & (np.diff(graph.way) == 0)
    if (aside_m := np.linalg.norm(np.diff(graph.xyz, axis=0)[aside], axis=1).sum()) <= _MUCH * length_m:
        return
    ends = [nodes[0], nodes[-1]]
    for end in sorted(graph.ends, key=lambda end: -away_m[end]):
        if np.linalg.norm(graph.xyz[ends] - graph.xyz[end], axis=1).min() > 1000:
            ends.append(end)
    raise InputError(
        f"{path} is a network: {aside_m / 1000:,.0f} km of track lie away from its longest route. "
        "Choose two ends "
        f"with route.from and route.to, such as:\n  "
        + "\n  ".join(place_text(graph.xy[end]) for end in ends[:_ENDS_LISTED])
    )
