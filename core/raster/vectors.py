"""Points and polygons on a grid."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from rasterio import features, warp
from rasterio.crs import CRS

from ..base.errors import FinescaleError
from ..base.layer import Features, FilePath
from ..numerics.tile import Array, Window, covering
from .clipping import Shape as Shape
from .clipping import Surroundings
from .grid import Grid


def is_vector(given: object) -> bool:
    is_path = isinstance(given, str | os.PathLike)
    return isinstance(given, Features) or (is_path and str(given).lower().endswith("json"))


def as_features(given: Features | FilePath) -> Features:
    """A path names a GeoJSON file."""
    if isinstance(given, Features):
        return given
    try:
        collection = json.loads(Path(given).read_text("utf-8-sig"))
        crs = (collection.get("crs") or {}).get("properties", {}).get("name", "OGC:CRS84")
        items = [(one["properties"] or {}, one["geometry"]) for one in collection["features"]]
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise FinescaleError(
            f"'{given}' cannot be read as GeoJSON ({error}). Check the path, or export it as such."
        ) from error
    return Features(Path(given).name, crs, items)


def placed(layer: Features, field: str | None, grid: Grid) -> Iterator[tuple[Any, Shape]]:
    """Each feature's value, and its shape in the grid's CRS. A layer's only field needs no name."""
    fields = list(dict.fromkeys(key for values, _ in layer.items for key in values))
    useful = [name for name in fields if name.lower() not in ("fid", "id")] or fields
    if not field and len(useful) == 1:
        field = useful[0]
    if field not in fields:
        cause = f"Layer '{layer.name}' has no features with a field '{field}'. " if field else ""
        raise FinescaleError(
            f"{cause}Choose the field of '{layer.name}' that holds the values: {', '.join(fields)}."
        )
    for values, shape in shapes_on(layer, grid):
        if values.get(field or "") is not None:
            yield values[field or ""], shape


def shapes_on(layer: Features, grid: Grid) -> Iterator[tuple[Mapping[str, Any], Shape]]:
    """Each feature's attributes, and its shape in the grid's CRS. Far parts may be cut off."""
    crs = CRS.from_user_input(layer.crs) if layer.crs and grid.crs else None
    if crs is None or crs == grid.crs:
        yield from ((values, shape) for values, shape in layer.items if shape)
        return
    near = None if crs.is_geographic and grid.is_geographic else Surroundings.of(grid, crs)
    for values, shape in layer.items:
        try:
            if shape and near and is_polygon(shape):
                yield values, near.clipped(shape, grid.crs)
            elif shape:
                yield values, warp.transform_geom(crs, grid.crs, shape)
        except Exception as error:  # GDAL's errors have no public base class
            raise FinescaleError(
                f"Layer '{layer.name}' has no place in the raster's CRS. Check its CRS."
            ) from error


def is_polygon(shape: Shape) -> bool:
    return shape.get("type") in ("Polygon", "MultiPolygon")


def pixel_places(shape: Shape, grid: Grid) -> Array:
    """The (row, column) of each vertex, as an array of (2, vertex)."""

    def vertices(nested: Any) -> Iterator[Any]:
        if nested and isinstance(nested[0], int | float):
            yield nested[:2]
        else:
            for part in nested:
                yield from vertices(part)

    x, y = np.reshape(list(vertices(shape.get("coordinates", ()))), (-1, 2)).T
    inverse = ~grid.transform
    return np.array(
        [inverse.d * x + inverse.e * y + inverse.f, inverse.a * x + inverse.b * y + inverse.c]
    )


def bounding_window(shape: Shape, grid: Grid) -> Window:
    places = pixel_places(shape, grid)
    if not places.size:
        return Window(range(0), range(0))
    return Window(*(covering(one.min() - 1, one.max() + 1) for one in places)).overlap(grid.window)


def inside(shape: Shape, grid: Grid, window: Window) -> Array:
    """Which of the window's pixels have their centre in the shape."""
    return features.geometry_mask([shape], window.shape, grid.crop(window).transform, invert=True)
