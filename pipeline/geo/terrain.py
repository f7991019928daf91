"""Heights from GeoTIFF and SRTM files, brought onto one lattice in the tiles that lie near a line."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
from rasterio.enums import Resampling
from rasterio.fill import fillnodata
from rasterio.warp import reproject, transform_bounds
from scipy import ndimage

from hsrcore.channel.path_loss import OUTDOOR_RANGE_M
from hsrcore.compiler.arrays import Floats, floats
from hsrcore.topology.corridor import TILE, Terrain
from pipeline.display.progress import counting
from pipeline.errors import InputError
from pipeline.geo.limits import MAX_TERRAIN_FILES

_SRTM_NAME = re.compile(r"([NS])(\d\d)([EW])(\d\d\d)", re.I)
_KINDS = (".tif", ".tiff", ".hgt", ".zip")
_DEGREE_M = 111_000
_BORDER = 32  # cells around a tile, from which its voids are filled
_SMALL_VOID_M2 = 4e6
_LOWEST_M, _HIGHEST_M = -500, 9000
_MOST_UNZIPPED = 2 * 10**9
# GDAL then opens no file beside the one that it is given, which could name a URL.
_NO_SIDECARS = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}


class _Source(NamedTuple):
    path: Path
    member: str  # within a zip file
    bounds: tuple[float, ...] = ()  # west, south, east and north, in degrees
    cell_degrees: float = 0.0


def read_terrain(path: Path, lon: Floats, lat: Floats, crs: str | None) -> tuple[Terrain, list[Path]]:
    """The terrain around some places, and the files it came from. Where they overlap, the finest wins."""
    with rasterio.Env(**_NO_SIDECARS), warnings.catch_warnings(action="ignore"):
        everywhere = [_measured(source, crs) for source in _sources(path)]
        margin = OUTDOOR_RANGE_M[1] / _DEGREE_M / np.array([np.cos(np.radians(np.abs(lat).max())), 1])
        sources = [one for one in everywhere if _holds(one, lon, lat, margin).any()]
        if not any(_holds(one, lon, lat).any() for one in sources):
            west, south, east, north = everywhere[0].bounds
            swapped = any(_holds(one, lat, lon).any() for one in everywhere)
            raise InputError(
                f"{everywhere[0].path} covers {south:.2f} to {north:.2f} N and {west:.2f} to {east:.2f} "
                "E, and the "
                f"line is at {lat[0]:.2f} N {lon[0]:.2f} E. "
                + (
                    "Swap latitude and longitude in route.file."
                    if swapped
                    else "Give terrain that lies under it."
                )
            )
        terrain = _empty_tiles(
            lon, lat, margin, 1200 if min(one.cell_degrees for one in sources) > 1 / 1800 else 3600
        )
        _fill(terrain, sorted(sources, key=lambda one: (round(one.cell_degrees, 9), one.bounds)), crs)
    return terrain, list({one.path for one in sources})


def _holds(source: _Source, lon: Floats, lat: Floats, margin: Any = (0, 0)) -> Any:
    west, south, east, north = source.bounds
    return (
        (lon >= west - margin[0])
        & (lon <= east + margin[0])
        & (lat >= south - margin[1])
        & (lat <= north + margin[1])
    )


def _sources(path: Path) -> list[_Source]:
    files = sorted(
        one for one in (path.iterdir() if path.is_dir() else [path]) if one.suffix.lower() in _KINDS
    )
    sources = []
    for file in (one for one in files if not one.name.startswith("._")):
        try:
            names = zipfile.ZipFile(file).namelist() if file.suffix.lower() == ".zip" else [""]
        except (OSError, zipfile.BadZipFile) as error:
            raise InputError(f"Cannot read {file}: {error}. Download it again.") from None
        sources += [
            _Source(file, name)
            for name in names
            if not name or (name.lower().endswith(_KINDS[:3]) and "._" not in name)
        ]
    if not 0 < len(sources) <= MAX_TERRAIN_FILES:
        raise InputError(
            f"{path} holds {len(sources):,} GeoTIFF or .hgt files. Give from 1 to {MAX_TERRAIN_FILES:,}."
        )
    return sources


def _measured(source: _Source, crs: str | None) -> _Source:
    if (source.member or source.path.name).lower().endswith(".hgt"):  # its name and size say it all
        size = (
            zipfile.ZipFile(source.path).getinfo(source.member).file_size
            if source.member
            else source.path.stat().st_size
        )
        found, cells = _SRTM_NAME.match(Path(source.member or source.path).name), round((size / 2) ** 0.5) - 1
        if not found or cells not in (1200, 3600) or size != 2 * (cells + 1) ** 2:
            raise InputError(
                f"{source.path} is no whole SRTM tile. Download it again, and keep its name, as N43E005.hgt."
            )
        south, west = (int(found[i + 1]) * (1 if found[i].upper() in "NE" else -1) for i in (1, 3))
        return source._replace(bounds=(west, south, west + 1, south + 1), cell_degrees=1 / cells)
    with _opened(source, crs) as (_, where):
        bounds = transform_bounds(where["src_crs"], "EPSG:4326", *where["bounds"])
        return source._replace(bounds=bounds, cell_degrees=(bounds[3] - bounds[1]) / where["rows"])


@contextmanager
def _opened(source: _Source, crs: str | None) -> Iterator[tuple[Any, dict[str, Any]]]:
    """A band, and what is known of it."""
    try:
        data = None
        if source.member:
            with zipfile.ZipFile(source.path) as archive:
                data = archive.open(source.member).read(_MOST_UNZIPPED)
        name = Path(source.member or source.path).name
        if is_srtm := name.lower().endswith(".hgt"):
            data, name = data or source.path.read_bytes(), name[:7].upper() + ".hgt"
        with ExitStack() as stack:
            file = (
                stack.enter_context(rasterio.MemoryFile(data, filename=name)).name
                if data
                else source.path.resolve()
            )
            raster = stack.enter_context(rasterio.open(file, driver="SRTMHGT" if is_srtm else "GTiff"))
            if raster.transform.is_identity or not (raster.crs or crs):
                raise InputError(
                    f"{source.path} does not say where it lies. Give a GeoTIFF, or set route.crs."
                )
            if raster.count > 2:
                raise InputError(f"{source.path} is a picture, not heights. Give a terrain model.")
            known = {"src_crs": raster.crs or crs, "bounds": raster.bounds, "rows": raster.height}
            unit = 0.3048 if re.search("f(oo|ee)?t", raster.units[0] or "", re.I) else 1.0
            yield (
                rasterio.band(raster, 1),
                known | {"scale": unit * raster.scales[0], "offset": unit * raster.offsets[0]},
            )
    except (OSError, zipfile.BadZipFile, rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
        raise InputError(
            f"Cannot read {source.path} as terrain: {error}. Give a GeoTIFF or .hgt file."
        ) from None


def _empty_tiles(lon: Floats, lat: Floats, margin: Floats, per_degree: int) -> Terrain:
    """On a lattice that has SRTM's own nodes."""
    size, places = TILE / per_degree, np.stack([lon, lat], 1)
    reach = np.ceil(margin / size).astype(int)
    corner = np.floor(places.min(0) / size) - reach
    columns, rows = (np.floor(places / size) - corner).astype(int).T
    near = np.zeros((rows.max() + reach[1] + 1, columns.max() + reach[0] + 1), bool)
    near[rows, columns] = True
    near = ndimage.maximum_filter(near, 2 * reach[::-1] + 1)
    heights = np.full((near.sum(), TILE + 1, TILE + 1), np.nan, np.float32)
    return Terrain(
        heights,
        np.where(near, np.cumsum(near).reshape(near.shape) - 1, -1),
        floats([*corner * size, per_degree]),
    )


def _fill(terrain: Terrain, sources: list[_Source], crs: str | None) -> None:
    (west, south, per_degree), side = terrain.frame, TILE + 1 + 2 * _BORDER
    rows, columns = np.nonzero(terrain.tile >= 0)
    lon, lat = west + (columns + 0.5) * TILE / per_degree, south + (rows + 0.5) * TILE / per_degree
    half, padded = side / 2 / per_degree, np.full((len(rows), side, side), np.nan, np.float32)
    work = [np.flatnonzero(_holds(source, lon, lat, (half, half))) for source in sources]
    with counting("Reading the terrain", sum(map(len, work))) as advance:
        for source, tiles in zip(sources, work, strict=True):
            with _opened(source, crs) as (band, known):
                for tile in tiles:
                    part = np.full((side, side), np.nan, np.float32)
                    frame = rasterio.Affine(
                        1 / per_degree, 0, lon[tile] - half, 0, -1 / per_degree, lat[tile] + half
                    )
                    reproject(
                        band,
                        part,
                        src_crs=known["src_crs"],
                        dst_transform=frame,
                        dst_crs="EPSG:4326",
                        dst_nodata=np.nan,
                        resampling=Resampling.bilinear,
                        XSCALE=1,
                        YSCALE=1,
                    )
                    part = part[::-1] * known["scale"] + known["offset"]
                    np.copyto(
                        padded[tile],
                        part,
                        where=np.isnan(padded[tile]) & (part > _LOWEST_M) & (part < _HIGHEST_M),
                    )
                    advance(1)
    for heights, part in zip(terrain.height_m, padded, strict=True):
        heights[:] = _without_small_voids(part, _SMALL_VOID_M2 * (per_degree / _DEGREE_M) ** 2)[
            _BORDER:-_BORDER, _BORDER:-_BORDER
        ]


def _without_small_voids(heights: Any, most_cells: float) -> Any:
    """A void that reaches the border may be where the terrain ends, and stays."""
    voids, count = ndimage.label(np.isnan(heights))
    small = np.bincount(voids.ravel()) <= most_cells
    small[np.concatenate([[0], voids[0], voids[-1], voids[:, 0], voids[:, -1]])] = False
    if not (count and small.any()):
        return heights
    return np.where(small[voids], fillnodata(np.nan_to_num(heights), voids == 0, TILE), heights)
