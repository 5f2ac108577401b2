"""What the CF conventions have a NetCDF file say of its variables and axes."""

import contextlib
import json
import re
from collections.abc import Mapping, Sequence

import numpy as np

from ..base.layer import Band
from ..numerics.tile import Array
from .categories import as_tags
from .description import BAND_LIST
from .grid import Grid
from .netcdf_layout import REALIZATION, TIME, Axis, Variable

Attributes = dict[str, str | Array]

_CONVENTIONS = "CF-1.11"  # the first to let unsigned integers be packed
_AXIS_FACTS = ("units", "positive")
_FLAGS = ("flag_values", "flag_masks")
# They name other variables, or describe the input's values or storage.
_LEFT_BEHIND = re.compile(
    r"coordinates|grid_mapping|bounds|climatology|cell_measures|ancillary_variables|formula_terms|"
    r"actual_range|valid_\w+|missing_value|scale_factor|add_offset|units|time_units|time_calendar|"
    r"flag_\w+|NETCDF_\w+|DIMENSION_\w+"
)
_LENGTH_UNITS = {1.0: "m", 1000.0: "km", 0.3048: "ft", 0.30480061: "US_survey_foot"}  # by metres


def of_file(tags: Mapping[str, str], bands: Sequence[Band]) -> Attributes:
    """`bands` are in the file's order. Readers of our own attributes decode percent signs."""
    listed = [(band.name, {**band.tags.get("", {}), **as_tags(band)}) for band in bands]
    own = {**tags, BAND_LIST: json.dumps(listed)}
    source = f"Finescale {tags['FINESCALE_VERSION']}"
    return {
        "Conventions": _CONVENTIONS,
        "title": f"Result of finescale:{tags['FINESCALE_METHOD']}",
        "history": f"Written by {source}",
        **{key: text.replace("%", "%25") for key, text in own.items()},
    }


def of_variable(variable: Variable, bands: Sequence[Band], dtype: str) -> Attributes:
    """What all of its `bands` agree on."""
    first, tags = bands[0], dict(bands[0].tags.get("", {}))
    for band in bands[1:]:
        tags = {key: text for key, text in tags.items() if band.tags.get("", {}).get(key) == text}
    of_axes = {f"{axis.name}_{key}" for axis in variable.axes for key in _AXIS_FACTS}
    tags = {key: text for key, text in tags.items() if key not in of_axes} | as_tags(first)
    attributes: Attributes = {"long_name": variable.title or variable.name, **_inherited(tags)}
    if unit := first.unit or tags.get("units"):
        attributes["units"] = unit
    if first.categories:
        codes = sorted(first.categories)
        words = (re.sub(r"[^\w.+@-]+", "_", first.categories[code]) for code in codes)
        attributes["flag_values"] = np.array(codes).astype(dtype)
        attributes["flag_meanings"] = " ".join(word or "unnamed" for word in words)
    elif "flag_meanings" in tags and np.dtype(dtype).kind != "f":
        for key in (key for key in _FLAGS if key in tags):
            codes = [int(word) for word in re.findall(r"-?\d{1,18}", tags[key])]
            attributes[key] = np.array(codes).astype(dtype)
            attributes["flag_meanings"] = tags["flag_meanings"]
    return attributes


def of_axis(axis: Axis, band: Band, stated: Mapping[str, str]) -> Attributes:
    """`stated` has the inputs' tags, such as depth#units. A band on it may have depth_units."""
    if axis.name == REALIZATION:
        return {"standard_name": REALIZATION, "long_name": REALIZATION, "units": "1"}
    if axis.units:
        own = {"units": axis.units, "calendar": axis.calendar}
        return {"standard_name": TIME, "long_name": TIME, "axis": "T", **own}
    prefix = f"{axis.name}#"
    tags = {k.removeprefix(prefix): text for k, text in stated.items() if k.startswith(prefix)}
    for key in _AXIS_FACTS:
        if text := band.tags.get("", {}).get(f"{axis.name}_{key}"):
            tags[key] = text
    units = {"units": tags["units"]} if "units" in tags else {}
    return {"long_name": axis.name, **_inherited(tags), **units}


def of_grid(grid: Grid) -> tuple[tuple[str, Attributes], ...]:
    """The names and attributes of the rows' axis, and of the columns'."""
    if not (grid.crs and grid.is_geographic):
        unit = {}
        if grid.crs and grid.crs.is_projected:
            metres = grid.crs.linear_units_factor[1]
            unit = {"units": _LENGTH_UNITS.get(round(metres, 8), f"{metres!r} m")}
        axes = [(one, f"projection_{one}_coordinate", unit) for one in "yx"]
    elif "DERIVINGCONVERSION" in grid.crs.to_wkt():  # a rotated pole
        degrees = {"units": "degrees"}
        axes = [("rlat", "grid_latitude", degrees), ("rlon", "grid_longitude", degrees)]
    else:
        axes = [
            ("lat", "latitude", {"units": "degrees_north"}),
            ("lon", "longitude", {"units": "degrees_east"}),
        ]
    return tuple(
        (name, {"standard_name": kind, "long_name": kind.replace("_", " "), "axis": axis, **unit})
        for axis, (name, kind, unit) in zip("YX", axes, strict=True)
    )


def wavelengths(bands: Sequence[Band]) -> tuple[Array, Attributes] | None:
    """If all bands state one, in one unit."""
    tags = [band.tags.get("", {}) for band in bands]
    units = {one.get("wavelength_units", "") for one in tags}
    with contextlib.suppress(KeyError, ValueError):
        values = np.array([float(one["wavelength"]) for one in tags])
        if len(units) == 1 and (unit := units.pop()):
            return values, {"standard_name": "radiation_wavelength", "units": unit.lower()}
    return None


def _inherited(tags: Mapping[str, str]) -> dict[str, str]:
    return {
        key: text
        for key, text in tags.items()
        if text and re.fullmatch(r"[A-Za-z]\w*", key, re.ASCII) and not _LEFT_BEHIND.fullmatch(key)
    }
