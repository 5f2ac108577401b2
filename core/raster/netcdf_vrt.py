"""Spells out a NetCDF file as one of GDAL's multidimensional VRTs, for GDAL to copy.

GDAL's copy of an ordinary raster would number the variables' names, and guess attributes' types.
"""

import html
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from ..base.layer import Band
from ..numerics.tile import Array
from . import netcdf_attributes
from .grid import Grid
from .netcdf_attributes import Attributes
from .netcdf_layout import BAND, REALIZATION, Axis, Variable, legal_name

_TYPES = {
    "uint8": "Byte", "uint16": "UInt16", "uint32": "UInt32", "int16": "Int16",
    "int32": "Int32", "float32": "Float32", "float64": "Float64",
}  # fmt: skip


class Definition:
    """`stated` holds the inputs' tags. The classic formats have no text variables."""

    def __init__(self, grid: Grid, stated: Mapping[str, str], has_text: bool) -> None:
        self._grid, self._stated, self._has_text = grid, stated, has_text
        self._taken: set[str] = set()
        self._dimensions: list[str] = []
        self._arrays: list[str] = []
        self._axes: dict[Axis, str] = {}
        self._labels: list[str] = []  # the auxiliary coordinates
        self._plane: list[str] = []
        self._mapping = ""

    def add_grid(self, is_bottom_up: bool) -> None:
        t, (height, width) = self._grid.transform, self._grid.shape
        y, x = t.f + t.e * (np.arange(height) + 0.5), t.c + t.a * (np.arange(width) + 0.5)
        centres = y[::-1] if is_bottom_up else y, x
        for (name, own), values in zip(netcdf_attributes.of_grid(self._grid), centres, strict=True):
            self._plane.append(self._add_dimension(name, len(values), self._grid.georeferenced))
            if self._grid.georeferenced:
                self._add_values(name, name, values, own)

    def add_rotated_grid(self, centres: Path) -> None:
        """`centres` has the y and x of every pixel as its bands."""
        sizes = zip("yx", self._grid.shape, strict=True)
        self._plane = [self._add_dimension(name, size, False) for name, size in sizes]
        for band, (name, own) in enumerate(netcdf_attributes.of_grid(self._grid)):
            self._labels.append(
                legal_name(f"{name}c" if name in self._plane else name, self._taken)
            )
            items = [_tag("DataType", "Float64"), *map(_reference, self._plane)]
            items.append(_source(centres, band, (), is_bottom_up=False))
            del own["axis"]
            self._arrays.append(_array(self._labels[-1], items, own))

    def add_grid_mapping(self, name: str, attributes: Attributes) -> None:
        self._mapping = legal_name(name, self._taken)
        items = [_tag("DataType", "Int32"), _tag("ConstantValue", "0")]
        self._arrays.append(_array(self._mapping, items, attributes))

    def add_axes(self, variable: Variable, bands: Sequence[Band]) -> None:
        for axis in (one for one in variable.axes if one not in self._axes):
            self._axes[axis] = name = self._add_dimension(axis.name, len(axis.values), True)
            if axis.name == BAND:
                self._add_bands(name, axis, variable, bands)
            else:
                values = np.array(axis.values, np.int32 if axis.name == REALIZATION else float)
                own = netcdf_attributes.of_axis(axis, bands[variable.positions[0]], self._stated)
                self._add_values(name, name, values, own)

    def add_variable(
        self, variable: Variable, bands: Sequence[Band], dtype: str, nodata: float | None,
        draft: Path, is_bottom_up: bool,
    ) -> str:  # fmt: skip
        """Returns the name that it gets."""
        name = legal_name(variable.name, self._taken)
        own = [bands[position] for position in variable.positions]
        attributes = netcdf_attributes.of_variable(variable, own, dtype)
        if self._mapping:
            attributes["grid_mapping"] = self._mapping
        if self._labels:
            attributes["coordinates"] = " ".join(self._labels)
        dimensions = [*(self._axes[axis] for axis in variable.axes), *self._plane]
        items = [_tag("DataType", _TYPES[dtype]), *map(_reference, dimensions)]
        if nodata is not None:
            items.append(_tag("NoDataValue", repr(np.array(nodata).astype(dtype).item())))
        if (own[0].scale, own[0].offset) != (1, 0):
            items += [_tag("Scale", repr(own[0].scale)), _tag("Offset", repr(own[0].offset))]
        places = np.ndindex(*(len(axis.values) for axis in variable.axes))
        for position, place in zip(variable.positions, places, strict=True):
            items.append(_source(draft, position, place, is_bottom_up))
        self._arrays.append(_array(name, items, attributes))
        return name

    def text(self, attributes: Attributes) -> str:
        group = "\n".join([*self._dimensions, *_attributes(attributes), *self._arrays])
        # rasterio opens only datasets that have a band. The copy takes no notice of it.
        band = '<VRTRasterBand dataType="Byte" band="1"/>'
        size = 'rasterXSize="1" rasterYSize="1"'
        return f'<VRTDataset {size}>{band}<Group name="/">\n{group}\n</Group></VRTDataset>'

    def _add_bands(self, name: str, axis: Axis, variable: Variable, bands: Sequence[Band]) -> None:
        count = len(axis.values)
        numbers = np.arange(1, count + 1, dtype=np.int32)
        self._add_values(name, name, numbers, {"long_name": "band number"})
        if self._has_text:
            self._labels.append(legal_name("band_name", self._taken))
            names = "".join(_tag("Value", str(one)) for one in axis.values)
            values = f"<InlineValuesWithValueElement>{names}</InlineValuesWithValueElement>"
            items = [_tag("DataType", "String"), _reference(name), values]
            self._arrays.append(_array(self._labels[-1], items, {"long_name": "band name"}))
        places = np.reshape(variable.positions, [len(one.values) for one in variable.axes])
        firsts = np.moveaxis(places, variable.axes.index(axis), 0).reshape(count, -1)[:, 0]
        if found := netcdf_attributes.wavelengths([bands[position] for position in firsts]):
            self._labels.append(legal_name("wavelength", self._taken))
            self._add_values(self._labels[-1], name, *found)

    def _add_dimension(self, wish: str, size: int, has_values: bool) -> str:
        name = legal_name(wish, self._taken)
        index = f' indexingVariable="{name}"' if has_values else ""
        self._dimensions.append(f'<Dimension name="{name}" size="{size}"{index}/>')
        return name

    def _add_values(self, name: str, dimension: str, values: Array, attributes: Attributes) -> None:
        items = [_tag("DataType", _TYPES[values.dtype.name]), _reference(dimension)]
        items.append(_tag("InlineValues", " ".join(map(repr, values.tolist()))))
        self._arrays.append(_array(name, items, attributes))


def _source(file: Path, band: int, place: Sequence[int], is_bottom_up: bool) -> str:
    """Puts a band, counted from zero, at a place along the axes other than rows and columns."""
    view = ",".join([*("newaxis" for _ in place), "::-1" if is_bottom_up else ":", ":"])
    offset = ",".join(map(str, (*place, 0, 0)))
    return (
        f"<Source>{_tag('SourceFilename', str(file))}<SourceBand>{band + 1}</SourceBand>"
        f'<SourceView>[{view}]</SourceView><DestSlab offset="{offset}"/></Source>'
    )


def _array(name: str, items: Iterable[str], attributes: Attributes) -> str:
    return "\n".join([f'<Array name="{name}">', *items, *_attributes(attributes), "</Array>"])


def _attributes(attributes: Attributes) -> Iterable[str]:
    for name, value in attributes.items():
        if isinstance(value, str):
            kind, texts = "String", [value]
        else:
            kind, texts = _TYPES[value.dtype.name], list(map(repr, value.tolist()))
        values = "".join(_tag("Value", text) for text in texts)
        yield f'<Attribute name="{name}">{_tag("DataType", kind)}{values}</Attribute>'


def _reference(dimension: str) -> str:
    return f'<DimensionRef ref="{dimension}"/>'


def _tag(name: str, text: str) -> str:
    return f"<{name}>{html.escape(text, False)}</{name}>"
