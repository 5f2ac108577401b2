"""Between arrays and the files that jobs take. xarray is never imported."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import FinescaleError
from ..base.feedback import Silent
from ..base.layer import Band, Layer
from ..engine.scratch import Scratch, scratch_folder
from ..numerics.tile import Array
from ..raster.grid import Grid
from ..raster.source import Source

_PIXEL = 10.0  # any size but one, which GDAL takes for no georeferencing
_IRREGULAR = 0.01  # of a step between coordinates: less unevenness is their rounding
_PROPORTION = 0.02  # how far the ratios down and across may differ, as a share. Chosen by trial
_SPATIAL = {
    **dict.fromkeys(("x", "lon", "longitude"), "x"),
    **dict.fromkeys(("y", "lat", "latitude"), "y"),
}
_OF_STORAGE = ("_FillValue", "transform", "res", "actual_range")


class ArrayFiles:
    """Writes arrays that lie over one another, and reads a result back in their kind.

    DataArrays lie where their coordinates say. Any other arrays cover the same extent.
    """

    def __init__(self, scratch: Scratch, layers: Mapping[str, Any]) -> None:
        self._scratch, self.output = scratch, scratch.folder / "output.tif"
        self._given = {role: _several(one) for role, one in layers.items() if one is not None}
        model = next(iter(self._given.values()))[0]
        self._given = {
            role: [_in_order_of(model, role, one) for one in several]
            for role, several in self._given.items()
        }
        self._all = [one for several in self._given.values() for one in several]
        self._first = self._all[0]
        self._placed = all(map(_has_coordinates, self._all))
        self._extent = max((_checked_shape(one) for one in self._all), key=math.prod)

    def layers(self, role: str) -> list[Layer]:
        return [
            self._write(f"{role}{number or ''}", one, self._grid(role, one))
            for number, one in enumerate(self._given.get(role, ()))
        ]

    def placed(self, role: str) -> tuple[Array, Grid]:
        """An input's values as floats, and where they lie."""
        return self._scratch.read_placed(Path(self.layers(role)[0].path))

    def example(self, role: str, array: Any) -> Layer:
        """An image from elsewhere, which is used pixel for pixel. So it states no pixel size."""
        grid = replace(_north_up(1, 1, _checked_shape(array)), georeferenced=False)
        return self._write(role, array, grid)

    def examples(self, role: str, arrays: Any) -> list[Layer]:
        several = [] if arrays is None else _several(arrays)
        return [self.example(f"{role}{number or ''}", one) for number, one in enumerate(several)]

    @property
    def is_class_map(self) -> bool:
        source = Source(Layer(str(self.output)))
        source.close()
        return source.tags.get("FINESCALE_VARIABLE") == "categorical"

    def result(self, realizations: int = 1, same_bands: bool = True) -> Any:
        """The output, with the dimensions of the first input."""
        values, grid = self._scratch.read_placed(self.output)
        own = next(iter(self._given.values()))
        bands = np.shape(self._first)[:-2] if len(own) == 1 else (-1,)
        values = values.reshape(realizations, *(bands if same_bands else ()), *grid.shape)
        if realizations == 1:
            values = values[0]
        if not hasattr(self._first, "dims"):
            return values
        first, inherits = self._first, same_bands and len(own) == 1
        new_names = ("band",) if same_bands else ()
        names = first.dims[:-2] if inherits else new_names
        dimensions = (*names, *first.dims[-2:])
        kept = {
            name: one
            for name, one in first.coords.items()
            if set(one.dims) <= set(names if inherits else ())
        }
        return type(first)(
            values,
            kept | (self._coordinates(grid) if self._placed else {}),
            ("realization", *dimensions) if realizations > 1 else dimensions,
            first.name if inherits else None,
            {key: one for key, one in first.attrs.items() if inherits and key not in _OF_STORAGE},
        )

    def _write(self, name: str, array: Any, grid: Grid) -> Layer:
        given = np.ma.asarray(getattr(array, "values", array))
        values = np.ma.filled(given.astype(np.result_type(given.dtype, np.float32)), np.nan)
        fill = getattr(array, "attrs", {}).get("_FillValue", np.nan)  # where xarray left it in
        values = np.where(values == fill, np.nan, values).reshape(-1, *grid.shape)
        dates = _dates(array) or [""] * len(values)
        bands = [
            Band(f"{name} {number}", tags={"": {"date": date} if date else {}})
            for number, date in enumerate(dates, start=1)
        ]
        return Layer(str(self._scratch.write(name, values, grid, bands)), name)

    def _grid(self, role: str, array: Any) -> Grid:
        shape = _checked_shape(array)
        if self._placed:
            (top, down), (left, across) = (self._axis(array, k) for k in (-2, -1))
            return _north_up(1, 1, shape).derive((top, left), (down, across), shape)
        down, across = np.divide(self._extent, shape)
        if not math.isclose(down, across, rel_tol=_PROPORTION):
            raise FinescaleError(
                f"{role.upper()} has {shape[0]} rows and {shape[1]} columns, which are not in "
                f"proportion to {self._extent[0]} and {self._extent[1]}. Give arrays of (band, "
                "row, column) that cover the same extent."
            )
        return _north_up(_PIXEL * across, _PIXEL * down, shape)

    def _axis(self, array: Any, dimension: int) -> tuple[float, float]:
        """Its first edge and step, in units that make the first input's cells run forward."""
        unit = _centre_and_step(self._first, dimension)[1] / _PIXEL
        centre, step = _centre_and_step(array, dimension)
        return (centre - step / 2) / unit, step / unit

    def _coordinates(self, grid: Grid) -> dict[Any, Any]:
        coordinates, t = {}, grid.transform
        for k, edge, step in ((-2, -t.f, -t.e), (-1, t.c, t.a)):
            unit, name = _centre_and_step(self._first, k)[1] / _PIXEL, self._first.dims[k]
            centres = (edge + (np.arange(grid.shape[k]) + 0.5) * step) * unit
            # An input's own numbers, so that xarray aligns the result with it.
            for one in self._all:
                own = np.sort(one[one.dims[k]].values)
                slack = _IRREGULAR * abs(step * unit)
                near = own[np.searchsorted(own, centres - slack).clip(0, len(own) - 1)]
                centres = near if np.abs(near - centres).max() < slack else centres
            coordinates[name] = (name, centres, self._first[name].attrs)
        return coordinates


@contextmanager
def array_files(**layers: Any) -> Iterator[ArrayFiles]:
    with scratch_folder(Silent()) as scratch:
        yield ArrayFiles(scratch, layers)


def _several(layers: Any) -> list[Any]:
    is_list = isinstance(layers, list | tuple) and all(hasattr(one, "shape") for one in layers)
    return list(layers) if is_list and layers else [layers]


def _in_order_of(model: Any, role: str, array: Any) -> Any:
    """A DataArray with its rows and columns where the model has them."""
    names, own = list(getattr(model, "dims", ()))[-2:], list(getattr(array, "dims", ()))
    if any(str(name).lower() in _SPATIAL for name in own[:-2]):
        raise FinescaleError(
            f"{role.upper()} has the dimensions {own}. Put the rows and columns last, as with "
            "transpose(..., 'y', 'x')."
        )
    model_axes, axes = ([_SPATIAL.get(str(n).lower(), n) for n in one] for one in (names, own[-2:]))
    is_swapped = len(axes) == 2 and axes == model_axes[::-1]
    return array.transpose(*own[:-2], own[-1], own[-2]) if is_swapped else array


def _dates(array: Any) -> list[str]:
    """Of each band of a DataArray that has a coordinate of dates."""
    for coordinate in getattr(array, "coords", {}).values():
        if coordinate.dtype.kind == "M" and set(coordinate.dims) <= set(array.dims[:-2]):
            corner = array[..., 0, 0]
            stamps = coordinate.broadcast_like(corner).transpose(*corner.dims).values
            return list(np.datetime_as_string(stamps.ravel(), "m"))
    return []


def _checked_shape(array: Any) -> tuple[int, int]:
    shape = np.shape(array)
    kind = (array if hasattr(array, "dtype") else np.asarray(array)).dtype.kind
    if len(shape) < 2 or not all(shape) or kind not in "buif":
        raise FinescaleError(
            f"An input of shape {shape} is no image. Give real numbers as (row, column) or (band, "
            "row, column). For files, use finescale.core.jobs."
        )
    return shape[-2], shape[-1]


def _has_coordinates(array: Any) -> bool:
    names = getattr(array, "dims", ())[-2:]
    return len(names) == 2 and all(name in array.coords and array[name].size > 1 for name in names)


def _centre_and_step(array: Any, dimension: int) -> tuple[float, float]:
    centres = array[array.dims[dimension]].values
    if centres.dtype.kind in "uif":
        first = float(centres[0])
        step = (float(centres[-1]) - first) / (len(centres) - 1)
        stray = np.abs(centres - first - step * np.arange(len(centres))).max()
        if stray < _IRREGULAR * abs(step):
            return first, step
    raise FinescaleError(
        f"The coordinate '{array.dims[dimension]}' is not evenly spaced. Put the rows and columns "
        "last, as with transpose(..., 'y', 'x'), and on a regular grid."
    )


def _north_up(width: float, height: float, shape: tuple[int, int]) -> Grid:
    return Grid.north_up_at(0, 0, 1, shape, "").derive((0, 0), (height, width), shape)
