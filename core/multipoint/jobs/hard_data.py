"""Known fine pixels, from points or from a raster."""

import os
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...base.errors import FinescaleError
from ...base.layer import Features, Inputs
from ...engine.runner import Run
from ...numerics.tile import Array
from ...raster.opening import open_input
from ...raster.point_table import SUFFIXES, read_points
from ...raster.scene import Scene
from ...raster.stack import Stack
from ...raster.vectors import as_features, is_vector, pixel_places, placed
from ..conditioning import Conditions
from .kinds import Classes, Measurements

# For 'missing': in GSLIB, in well logs, in many rasters, and in SGeMS.
_FILLS = (-999, -999.25, -9999, -99999, -32768, -9966699)
_HUGE = 1e20  # GSLIB trims at 1e21
_FAR = 3  # times the range of the coarse data, which is narrower than the fine data's


def with_hard_data(
    run: Run,
    scene: Scene,
    kind: Classes | Measurements,
    data: Conditions,
    hard_data: Inputs | Features,
    field: str | None,
    in_holes: bool,
) -> Conditions:
    run.protect(hard_data)
    path = Path(hard_data) if isinstance(hard_data, str | os.PathLike) else Path()
    if isinstance(hard_data, Features) or is_vector(path):
        layer = hard_data if isinstance(hard_data, Features) else as_features(path)
        places, values = _of_points(layer, field, scene)
    elif path.suffix.lower() in SUFFIXES and not _is_raster(path):
        layer = read_points(path, partial(_count_plausible, field, scene, kind, data))
        places, values = _of_points(layer, field, scene)
    else:
        places, values = _of_raster(run, hard_data, scene)
    if len(values) != len(kind.bands):
        raise FinescaleError(
            f"HARD_DATA has {len(values)} values per pixel, and the output has {len(kind.bands)}. "
            "Give a raster with the output's bands."
        )
    places, values = _without_fills(run, places, values, kind, data)
    given = places.shape[1]
    kept = np.flatnonzero(_are_on(scene, places))
    kept = kept[in_holes | ~data.holes[tuple(places[:, kept] // data.zoom)]]
    kept = kept[np.unique(np.ravel_multi_index(tuple(places[:, kept]), scene.grid.shape), True)[1]]
    if not len(kept):
        raise FinescaleError("No value of HARD_DATA lies on the coarse data. Check its CRS.")
    channels = kind.channels(values[:, kept])
    if np.isnan(channels).any():
        stray = values[0, kept][np.isnan(channels[0])][0]
        raise FinescaleError(
            f"HARD_DATA has the value {stray:g}, which is no class code. Correct it."
        )
    if (far := values[0, kept][_excess(values[:, kept], kind, data) > _FAR]).size:
        run.feedback.warning(
            f"HARD_DATA has {len(far)} value(s) far outside the range of the coarse data, such as "
            f"{far[0]:g}. They are honoured. Check their unit, and remove any that mean 'missing'."
        )
    run.feedback.info(f"Hard data: {len(kept)} pixels.")
    if len(kept) < given:
        run.feedback.warning(
            f"{given - len(kept)} hard data are left out: they lie off the coarse data, or in a "
            "pixel that an earlier point has."
        )
    return replace(data, places=(places[0, kept], places[1, kept]), values=channels)


def _are_on(scene: Scene, places: Array) -> Array:
    (rows, columns), (height, width) = places, scene.grid.shape
    return (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)


def _excess(values: Array, kind: Classes | Measurements, data: Conditions) -> Array:
    """By how many times its range each point lies outside the coarse data. Or is no class."""
    channels = kind.channels(values)
    if isinstance(kind, Classes):
        return np.where(np.isnan(channels[0]), np.inf, 0)
    low, high = (end(data.coarse, axis=(1, 2))[:, None] for end in (np.nanmin, np.nanmax))
    span = np.where(high > low, high - low, 1)
    return (np.maximum(low - channels, channels - high) / span).max(axis=0)


def _count_plausible(
    field: str | None, scene: Scene, kind: Classes | Measurements, data: Conditions, layer: Features
) -> int:
    """Tells 2.650 from 2650 where a table does not."""
    try:
        places, values = _of_points(layer, field, scene)
    except FinescaleError:
        if not layer.crs:
            raise
        return 0  # no longitudes
    return int(np.count_nonzero(_are_on(scene, places) & (_excess(values, kind, data) <= _FAR)))


def _without_fills(
    run: Run, places: Array, values: Array, kind: Classes | Measurements, data: Conditions
) -> tuple[Array, Array]:
    is_fill = np.isin(values[0], _FILLS) | (np.abs(values[0]) >= _HUGE)
    is_fill[is_fill] = _excess(values[:, is_fill], kind, data) > 0
    if is_fill.any():
        run.feedback.warning(
            f"{np.count_nonzero(is_fill)} hard data of {values[0, is_fill][0]:g} are left out, as "
            "that usually means 'missing'. If they are measured, change their last digit."
        )
    return places[:, ~is_fill], values[:, ~is_fill]


def _is_raster(path: Path) -> bool:
    """GDAL would also take a table of points for one, if they happen to lie on a lattice."""
    try:
        with open_input(str(path)) as dataset:
            return bool(dataset.driver != "XYZ")
    except (FinescaleError, OSError):
        return False


def _field_of(layer: Features, wish: str | None) -> str | None:
    """The wish in any case and with any unit after it. Without one, the only field of numbers."""
    fields = list(dict.fromkeys(key for values, _ in layer.items for key in values))
    if wish in fields:
        return wish
    if wish:
        alike = re.compile(rf"{re.escape(wish)}( *[(\[].*)?", re.IGNORECASE)
        found = list(filter(alike.fullmatch, fields))
    else:
        cells = ((key, value) for values, _ in layer.items for key, value in values.items())
        numeric = {key for key, value in cells if isinstance(value, int | float)}
        found = [key for key in numeric if key.lower() not in ("fid", "id")]
    return found[0] if len(found) == 1 else wish


def _of_points(layer: Features, field: str | None, scene: Scene) -> tuple[Array, Array]:
    places, values = [], []
    for value, shape in placed(layer, _field_of(layer, field), scene.grid):
        if "Point" not in shape["type"]:
            raise FinescaleError(f"Layer '{layer.name}' is not of points. Rasterize it first.")
        try:
            number = float(value)
        except ValueError:
            raise FinescaleError(
                f"Layer '{layer.name}' has '{value}' for a number. Correct it, or choose another "
                "HARD_FIELD."
            ) from None
        for place in pixel_places(shape, scene.grid).T if np.isfinite(number) else ():
            places.append(np.floor(np.nan_to_num(place, nan=-1).clip(-1, 2**31)))
            values.append(number)
    return np.reshape(places, (-1, 2)).T.astype(np.int64), np.array([values])


def _of_raster(run: Run, layers: Inputs, scene: Scene) -> tuple[Array, Array]:
    sources = run.open("hard_data", layers, False)
    for source in sources:
        if not source.grid.georeferenced and source.grid.shape != scene.grid.shape:
            raise FinescaleError(
                f"Layer {source.label} has no georeferencing, so it must have the output's size."
            )
        if not source.grid.georeferenced:
            source.grid = scene.grid
    stack = Stack(scene.grid, sources, categorical=True)
    places, values = [], []
    for window in scene.grid.window.split(1024):
        run.check_cancelled()
        part = stack.read(window, np.float64)
        known = ~np.isnan(part).any(axis=0)
        places.append(np.argwhere(known) + np.array([span.start for span in window]))
        values.append(part[:, known])
    return np.concatenate(places).T, np.concatenate(values, axis=1)
