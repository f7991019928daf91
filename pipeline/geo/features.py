"""Lines and points from a map file, in longitude and latitude."""

import hashlib
import io
import json
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyproj
import shapely

from hsrcore.compiler.arrays import Floats
from pipeline.config.keys import quote
from pipeline.display.formatting import printable
from pipeline.errors import InputError
from pipeline.geo.limits import MAX_FILE_BYTES, read_bytes
from pipeline.geo.table import column_key, number, read_sheet, read_text, tidy

_LONS, _LATS = ("lon", "longitude", "lng", "long", "londeg"), ("lat", "latitude", "latdeg")
_COLUMNS = [*((lon, lat) for lon in _LONS for lat in _LATS), ("x", "y"), ("easting", "northing")]
_SIDECARS = (".dbf", ".prj", ".shx", ".cpg")


@dataclass(frozen=True)
class Feature:
    xy: Floats  # (vertices, 2)
    is_line: bool
    tags: dict[str, Any]  # by column key
    place: str  # for a message
    is_log: bool = False  # of positions that were recorded one by one

    @property
    def is_unplaced(self) -> bool:
        return self.is_log and not self.is_line and bool(np.isnan(self.xy).all())


_Found = tuple[list[Feature], str | None]  # and the coordinate system that the file names


def read_features(path: Path, crs: str | None) -> list[Feature]:
    """`crs` is for a file that names none, and whose coordinates are not degrees."""
    if (reader := _READERS.get(path.suffix.lower())) is None:
        raise InputError(
            f"{path} is of no known kind. Give a file that ends in one of {', '.join(_READERS)}."
        )
    try:
        features, named = reader(path)
        xy = np.concatenate([feature.xy for feature in features]) if features else None
    except InputError:
        raise
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        RuntimeError,
        SyntaxError,
        zipfile.BadZipFile,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(
            f"Cannot read {path} as {path.suffix}: {printable(str(error))[:200]}. Export it again."
        ) from None
    if xy is None:
        raise InputError(f"{path} has no lines or points. Export them again.")
    if source := named or (crs if np.abs(xy).max() > 360 else None):
        try:
            xy = np.stack(
                pyproj.Transformer.from_crs(source, "EPSG:4326", always_xy=True).transform(*xy.T), 1
            )
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"{path}: {quote(source)} is no known coordinate system. Name one as EPSG:2154."
            ) from None
    parts = np.split(xy, np.cumsum([len(feature.xy) for feature in features]))
    features = [replace(feature, xy=part) for feature, part in zip(features, parts, strict=False)]
    if wrong := [one for one in features if not (one.is_unplaced or (np.abs(one.xy) <= (180, 90)).all())]:
        swapped = (np.abs(xy) <= (90, 180)).all()
        fix = (
            "Swap latitude and longitude" if swapped else "If they are metres, set route.crs, as in EPSG:2154"
        )
        raise InputError(f"{wrong[0].place} has coordinates that are no longitude and latitude. {fix}.")
    return features


def digest_of(*paths: Path) -> str:
    """Of the files' content, with a Shapefile's other parts, whatever their names."""
    beside = [one.with_suffix(end) for one in paths if one.suffix.lower() == ".shp" for end in _SIDECARS]
    digests = []
    for path in (*paths, *filter(Path.is_file, beside)):
        with path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").digest())
    return "sha256:" + hashlib.sha256(b"".join(sorted(digests))).hexdigest()[:24]


def _parts(geometry: Any, tags: dict[str, Any], place: str) -> Iterator[Feature]:
    tags = {column_key(key): tidy(value) if isinstance(value, str) else value for key, value in tags.items()}
    for part in shapely.get_parts(shapely.get_parts(geometry)):
        if part.geom_type in ("Point", "LineString") and not part.is_empty:
            yield Feature(shapely.get_coordinates(part), part.geom_type == "LineString", tags, place)


def _geojson(path: Path) -> _Found:
    data = json.loads(read_text(path).lstrip("\ufeff"))
    features: list[Feature] = []
    for index, one in enumerate(data.get("features", [data]), 1):
        if geometry := one.get("geometry", one):
            own_id = {"id": one["id"]} if "id" in one else {}
            tags = own_id | {
                key: value for key, value in (one.get("properties") or {}).items() if value is not None
            }
            features += _parts(shapely.geometry.shape(geometry), tags, f"{path}, feature {index}")
    crs = data.get("crs")
    return features, crs and str(crs["properties"].get("name", crs["type"]))


def _csv(path: Path) -> _Found:
    sheet = read_sheet(path, lambda keys: any(set(pair) <= set(keys) for pair in _COLUMNS), "lon and lat")
    keys = list(map(column_key, sheet.header))
    pair = next(pair for pair in _COLUMNS if set(pair) <= set(keys))
    if twice := [key for key in (*pair, "id", "heightm", "cost", "existing") if keys.count(key) > 1]:
        raise InputError(f"{path} has two columns named {twice[0]}. Rename one.")
    features = []
    for line, row in sheet.rows.items():
        tags, place = dict(zip(keys, row, strict=True)), f"{path}, line {line}"
        placed = "id" not in tags or any(
            tags[key] for key in pair
        )  # a mast in a table of losses needs no place
        features.append(
            Feature(
                np.array([[number(tags[key], key, place) if placed else np.nan for key in pair]]),
                False,
                tags,
                place,
                True,
            )
        )
    return features, None


def _xml(data: bytes) -> ElementTree.Element:
    root = ElementTree.fromstring(data.lstrip())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _gpx(path: Path) -> _Found:
    root = _xml(read_bytes(path))

    def xy(points: list[ElementTree.Element]) -> Floats:
        return np.array([[float(point.attrib["lon"]), float(point.attrib["lat"])] for point in points])

    masts = [
        Feature(xy([one]), False, {"name": one.findtext("name")}, f"{path}, a waypoint")
        for one in root.iter("wpt")
    ]
    ways = [
        (list(one.iter(f"{kind}pt")), kind == "trk") for kind in ("trk", "rte") for one in root.iter(kind)
    ]
    return masts + [
        Feature(xy(way), True, {}, str(path), is_log) for way, is_log in ways if len(way) > 1
    ], None


def _kml(path: Path) -> _Found:
    data = read_bytes(path)
    if path.suffix.lower() == ".kmz":
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            data = archive.open(min(archive.namelist(), key=lambda name: not name.endswith(".kml"))).read(
                MAX_FILE_BYTES
            )
    features: list[Feature] = []
    for index, mark in enumerate(_xml(data).iter("Placemark"), 1):
        tags = {"name": mark.findtext("name")}
        tags |= {one.attrib["name"]: one.findtext("value") for one in mark.iter("Data")}
        tags |= {one.attrib["name"]: one.text for one in mark.iter("SimpleData")}
        for kind, make in (("Point", shapely.multipoints), ("LineString", shapely.linestrings)):
            for one in mark.iter(kind):
                triples = (one.findtext("coordinates") or "").replace(", ", ",").split()
                xy = [list(map(float, triple.split(",")[:2])) for triple in triples]
                features += _parts(make(xy), tags, f"{path}, placemark {index}")
    return features, None


def _through_gdal(path: Path) -> _Found:
    import pyogrio

    # GDAL goes by content, and some of its formats and SQLite extensions can open a URL.
    data, magic = read_bytes(path), b"SQLite format 3\0" if path.suffix.lower() == ".gpkg" else b"\0\0'\n"
    if not data.startswith(magic) or b"virtualogr" in data.lower() or "!" in path.name:
        raise ValueError("it is of another format")
    features: list[Feature] = []
    systems = set()
    with warnings.catch_warnings(action="ignore"):
        for layer, kind in pyogrio.list_layers(path.resolve()):
            if kind:
                meta, _, shapes, columns = pyogrio.raw.read(path.resolve(), layer=layer, force_2d=True)
                systems.add(meta["crs"])
                for index, shape in enumerate(shapely.from_wkb(shapes)):
                    tags = {name: column[index] for name, column in zip(meta["fields"], columns, strict=True)}
                    features += _parts(shape, tags, f"{path}, feature {index + 1}")
    if len(systems) > 1:
        raise InputError(
            f"The layers of {path} have different coordinate systems. Export only the one to use."
        )
    return features, next(iter(systems), None)


_READERS = {
    **dict.fromkeys((".geojson", ".json"), _geojson),
    **dict.fromkeys((".csv", ".tsv", ".txt"), _csv),
    **dict.fromkeys((".kml", ".kmz"), _kml),
    **dict.fromkeys((".gpkg", ".shp"), _through_gdal),
    ".gpx": _gpx,
}
