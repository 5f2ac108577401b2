"""Reads a layer of polygons with a value each."""

import base64
import math
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from rasterio import features
from rasterio.crs import CRS

from ..base import numerals
from ..base.errors import FinescaleError
from ..base.layer import Features, FilePath, Zones, check_zone_count, unknown_field
from ..numerics.outlines import Outlines
from ..numerics.tile import Array
from .clipping import Shape, polygons_of
from .grid import Grid
from .vectors import as_features, is_polygon

# What statistical tables write for no value.
_BLANKS = ("", "-", "\u2013", ".", "..", ":", "x", "na", "n/a", "nan", "null", "none")
# The geometry types of well-known binary.
_POLYGON = 3
_MULTIPOLYGON = 6
_COLLECTION = 7
_OLD_HEIGHTS = 0x80000000  # GDAL's flag for a third coordinate


@dataclass(frozen=True)
class ZoneLayer:
    name: str
    crs: CRS | None
    outlines: Outlines
    values: Array  # NaN where a zone has none


def read_zones(given: Zones | Features | FilePath, field: str) -> ZoneLayer:
    """A path names a GeoJSON file."""
    layer = given if isinstance(given, Zones) else as_features(given)
    if isinstance(layer, Zones):
        values = layer.values
        outlines = Outlines.of(_Binary(base64.b64decode(layer.shapes), layer.name).features())
    else:
        check_zone_count(layer.name, len(layer.items))
        fields = list(dict.fromkeys(key for own, _ in layer.items for key in own))
        if layer.items and field not in fields:
            raise unknown_field(layer.name, field, fields)
        values = [own.get(field) for own, _ in layer.items]
        outlines = Outlines.of(_parts(shape, layer.name) for _, shape in layer.items)
    if not len(outlines.sizes):
        raise FinescaleError(
            f"Layer '{layer.name}' has no polygon. Select some, or use all of its features."
        )
    if not np.isfinite(outlines.vertices).all():
        raise FinescaleError(
            f"Layer '{layer.name}' has vertices that are not numbers. Run 'Fix geometries' on it."
        )
    crs = CRS.from_user_input(layer.crs) if layer.crs else None
    return ZoneLayer(layer.name, crs, outlines, _numbers(values, field, layer.name))


def traced(labels: Array, grid: Grid) -> dict[float, Shape]:
    """The outline of each label in an image, and last that of any NaN."""
    found, indices = np.unique(labels, return_inverse=True)
    parts: list[list[Any]] = [[] for _ in found]
    image = indices.reshape(labels.shape).astype(np.int32)
    for shape, index in features.shapes(image, transform=grid.transform):
        parts[int(index)].append(shape["coordinates"])
    shapes = ({"type": "MultiPolygon", "coordinates": own} for own in parts)
    return dict(zip(found.tolist(), shapes, strict=True))


def _parts(shape: Shape | None, layer: str) -> Iterator[list[Array]]:
    if shape and shape.get("type") == "GeometryCollection":
        for member in filter(is_polygon, shape["geometries"]):
            yield from polygons_of(member)
    elif shape and is_polygon(shape):
        yield from polygons_of(shape)
    elif shape:
        raise _not_polygons(layer)


def _not_polygons(layer: str) -> FinescaleError:
    return FinescaleError(
        f"Layer '{layer}' is not of polygons. For points, make their Voronoi polygons first."
    )


class _Binary:
    """Well-known binary (OGC 06-103r4). Heights and measures are dropped."""

    def __init__(self, data: bytes, layer: str) -> None:
        self._data, self._at, self._layer = data, 0, layer

    def features(self) -> Iterator[list[list[Array]]]:
        while self._at < len(self._data):
            yield self._parts()

    def _parts(self) -> list[list[Array]]:
        order = "<" if self._data[self._at] else ">"
        code, count = struct.unpack_from(f"{order}II", self._data, self._at + 1)
        self._at += 9
        extras, kind = divmod(code & ~_OLD_HEIGHTS, 1000)
        if kind in (_MULTIPOLYGON, _COLLECTION):
            return [part for _ in range(count) for part in self._parts()]
        if kind != _POLYGON:
            raise _not_polygons(self._layer)
        width = 2 + extras.bit_count() + bool(code & _OLD_HEIGHTS)
        return [[self._ring(order, width) for _ in range(count)]]

    def _ring(self, order: str, width: int) -> Array:
        (size,) = struct.unpack_from(f"{order}I", self._data, self._at)
        ring = np.ndarray((size, 2), f"{order}f8", self._data, self._at + 4, (8 * width, 8))
        self._at += 4 + 8 * width * size
        return ring


def _numbers(values: Sequence[Any], field: str, layer: str) -> Array:
    """Numbers that are stored as text are read as a table's are."""
    where = f"Field '{field}' of '{layer}'"
    cells = [" ".join(one.split()) if isinstance(one, str) else one for one in values]
    texts = {one for one in cells if isinstance(one, str) and one.lower() not in _BLANKS}
    mark = numerals.decimal_marks([sorted(texts)], "\t")[0]
    parsed = {text: _number(text, mark) for text in texts}
    for one in cells:
        is_text = isinstance(one, str)
        if isinstance(one, bool | list | dict) or (is_text and parsed.get(one, 0) is None):
            raise FinescaleError(
                f"{where} is not numeric: it holds '{str(one)[:40]}'. Choose a field of numbers, "
                "and leave unknown values empty."
            )
    if not mark:
        raise FinescaleError(
            f"{where} holds text such as '{next(filter(numerals.is_ambiguous, sorted(texts)))}', "
            "whose mark may be a decimal one or group thousands. Convert it to a numeric field."
        )
    numbers = np.array([parsed.get(one) if isinstance(one, str) else one for one in cells], float)
    numbers[~np.isfinite(numbers)] = math.nan
    if np.isnan(numbers).all():
        raise FinescaleError(
            f"{where} is empty in every polygon. Choose another, or check the join that fills it."
        )
    return numbers


def _number(text: str, mark: str) -> float | None:
    """By the field's decimal mark, or else by the only one that makes it a number."""
    readings = (numerals.number(text, one) for one in mark + numerals.MARKS)
    return next((one for one in readings if one is not None), None)
