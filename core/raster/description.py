"""What a dataset's metadata say of its grid and its bands."""

import contextlib
import json
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath
from urllib.parse import unquote

import numpy as np
from numpy.typing import DTypeLike
from rasterio.crs import CRS
from rasterio.enums import ColorInterp
from rasterio.io import DatasetReader
from rasterio.transform import Affine, array_bounds

from ..base.band import AXIS_TAG, Band
from ..base.dates import as_text
from ..base.errors import FinescaleError
from ..base.layer import Layer
from . import vendors
from .categories import is_category_tag, read_categories, read_colours
from .grid import Grid
from .quality import UDM2

GLOBAL = "NC_GLOBAL#"
BAND_LIST = "FINESCALE_BANDS"
_STORAGE_TAGS = (
    "_FillValue", "missing_value", "scale_factor", "add_offset", "valid_range", "valid_min",
    "valid_max",
)  # fmt: skip
# Of a file, for its bands: GDAL's for imagery, then those of MODIS, HLS and the ACDD convention.
_DATE_TAGS = ("ACQUISITIONDATETIME", "RANGEBEGINNINGDATE", "SENSING_TIME", "time_coverage_start")
_SPECTRAL_AXIS = re.compile("wavelengths?|wvl|lambda", re.IGNORECASE)


def refuse_unusable(dataset: DatasetReader, label: str) -> None:
    if dataset.count == 0:
        example = f", such as {_first_subdataset(dataset)}" if dataset.subdatasets else ""
        raise FinescaleError(f"Layer {label} holds subdatasets, not bands. Choose one{example}")
    if dataset.driver in ("WMS", "WMTS"):
        raise FinescaleError(
            f"Layer {label} is a web map, which holds pictures, not measurements. "
            "Download the data as a GeoTIFF."
        )
    if any("complex" in dtype for dtype in dataset.dtypes):
        raise FinescaleError(f"Layer {label} holds complex numbers. Convert it to amplitude first.")


def _first_subdataset(dataset: DatasetReader) -> str:
    """As GDAL spells it. rasterio's own list drops the quotes."""
    return str(dataset.tags(ns="SUBDATASETS").get("SUBDATASET_1_NAME", dataset.subdatasets[0]))


def file_tags(dataset: DatasetReader) -> dict[str, str]:
    return {
        key.removeprefix(GLOBAL): unquote(text) if key.startswith(f"{GLOBAL}FINESCALE") else text
        for key, text in dataset.tags().items()
    }


def read_grid(dataset: DatasetReader, layer: Layer, label: str, transposed: Affine | None) -> Grid:
    """`transposed` places a raster whose rows and columns are read the other way round."""
    crs = CRS.from_wkt(layer.crs) if layer.crs else dataset.crs or None
    if dataset.transform.determinant == 0:
        raise FinescaleError(
            f"Layer {label} has a pixel size of zero. Give it a valid geotransform."
        )
    rpcs = dataset.tags(ns="RPC")
    if transposed or not dataset.transform.is_identity:
        shape = dataset.shape[::-1] if transposed else dataset.shape
        grid = Grid(transposed or dataset.transform, crs, shape, rpcs=rpcs)
        if crs is None and _has_longitudes(dataset, grid):
            return replace(grid, crs=CRS.from_epsg(4326), crs_assumed=True)
        return grid
    if dataset.gcps[0] or rpcs:
        kind = "ground control points (GCPs)" if dataset.gcps[0] else "RPCs"
        raise FinescaleError(
            f"Layer {label} is placed by {kind} only and has no grid. "
            "Warp it onto one first (Raster > Projections > Warp)."
        )
    return Grid(Affine(1, 0, 0, 0, -1, 0), None, dataset.shape, georeferenced=False)


def _has_longitudes(dataset: DatasetReader, grid: Grid) -> bool:
    units = " ".join(text.lower() for key, text in dataset.tags().items() if key.endswith("#units"))
    west, south, east, north = array_bounds(*grid.shape, grid.transform)
    fits = max(abs(west), abs(east)) < 400 and max(abs(south), abs(north)) < 100
    return fits and bool(re.search(r"degrees?_?e", units) and re.search(r"degrees?_?n", units))


def read_bands(
    dataset: DatasetReader, layer: Layer, indexes: list[int], nodata: float | None
) -> list[Band]:
    """`nodata` is the user's, for bands that have none."""
    whole, listed = file_tags(dataset), None
    with contextlib.suppress(KeyError, ValueError, TypeError):  # our NetCDF files list their bands
        listed = [(str(name), dict(tags)) for name, tags in json.loads(whole[BAND_LIST])]
    stem = layer.label if layer.name else PurePath(layer.file_name).stem
    vendor = vendors.lasting_entries(dataset.tags(ns=vendors.DOMAIN))
    band_ids = vendors.band_ids(vendor, dataset.count)
    is_udm2 = "udm2" in layer.file_name.lower() and dataset.count == len(UDM2)
    usual_names = UDM2 if is_udm2 else band_ids
    of_file = {**whole, **dataset.tags(ns="IMAGERY")}
    acquired = next((of_file[key] for key in _DATE_TAGS if key in of_file), "")
    # rasterio makes each of these lists anew when asked.
    columns = (
        dataset.descriptions, dataset.dtypes, dataset.nodatavals, dataset.scales, dataset.offsets,
        dataset.units, dataset.colorinterp,
    )  # fmt: skip
    bands, driver = [], layer.driver or dataset.driver
    for index in indexes:
        name, dtype, own, scale, offset, unit, colour = (one[index - 1] for one in columns)
        tags = _with_axes(dataset.tags(index), whole)
        if listed and len(listed) == dataset.count and driver == "netCDF":
            name, tags = listed[index - 1][0], tags | listed[index - 1][1]
        own = None if index in layer.ignored_nodata else own
        own = nodata if nodata is not None and (own is None or math.isnan(own)) else own
        if driver.startswith("HDF4") and scale == 10000:  # MODIS means it as a divisor
            scale = 1 / scale
        band = Band(
            name or usual_names[index - 1],
            dtype,
            own if own is not None and can_store(dtype, own) else None,
            scale or 1.0,
            offset,
            unit or "",
            "undefined" if colour in (ColorInterp.alpha, ColorInterp.palette) else colour.name,
            {
                "": {key: text for key, text in tags.items() if _outlives_processing(key)},
                "IMAGERY": dataset.tags(index, ns="IMAGERY"),
            },
            layer=layer.label,
            file_name=layer.file_name if dataset.count == 1 else "",
        )
        if not band.name:
            numbered = stem if dataset.count == 1 else f"{stem} {index}"
            band = replace(band, name=_name_on_axes(band, whole) or numbered)
        if acquired and not band.date:
            own_tags = {**band.tags[""], "ACQUISITION_DATE": acquired}
            band = replace(band, tags={**band.tags, "": own_tags})
        if vendor:
            band = vendors.with_vendor_entries(band, vendor, band_ids[index - 1])
        bands.append(_with_classes(band, dataset, index, layer, tags))
    return bands


def _with_classes(
    band: Band, dataset: DatasetReader, index: int, layer: Layer, tags: Mapping[str, str]
) -> Band:
    palette = {}
    with contextlib.suppress(ValueError):  # it has none
        palette = dataset.colormap(index)
    names = read_categories(layer.path if index == 1 else "", tags)
    palette |= read_colours(tags)
    if index == layer.styled_band:
        palette, names = {**palette, **layer.class_colours}, {**names, **layer.class_names}
    return replace(band, palette=palette, categories=names)


def _with_axes(tags: dict[str, str], whole: Mapping[str, str]) -> dict[str, str]:
    """With what the file says of the band's axes, so that it carries that into any output."""
    tags = dict(tags)
    for axis in [key.removeprefix(AXIS_TAG) for key in tags if key.startswith(AXIS_TAG)]:
        units = whole.get(f"{axis}#units", "")
        if re.search(r" (since|as) ", units.lower()) and "time_units" not in tags:
            tags[f"{AXIS_TAG}time"] = tags.pop(AXIS_TAG + axis)
            tags["time_units"] = units
            tags["time_calendar"] = whole.get(f"{axis}#calendar", "standard")
            continue
        for attribute in ("units", "positive"):
            if text := whole.get(f"{axis}#{attribute}"):
                tags[f"{axis}_{attribute}"] = text
        if _SPECTRAL_AXIS.fullmatch(axis):
            tags |= {"wavelength": tags[AXIS_TAG + axis], "wavelength_units": units}
    return tags


def _name_on_axes(band: Band, whole: Mapping[str, str]) -> str:
    """Its variable, its date and the levels that tell it from the other bands. Or empty."""
    parts = [as_text(band.date)] if band.date and band.tag("time_units") else []
    parts += [
        str(level)
        for level in band.levels
        if "," in whole.get(f"{AXIS_TAG}{level.axis}_VALUES", "")
    ]
    return " ".join((band.tags[""].get("NETCDF_VARNAME", ""), *parts)).strip() if parts else ""


def can_store(dtype: DTypeLike, value: float) -> bool:
    if np.dtype(dtype).kind == "f":
        return not math.isfinite(value) or abs(value) <= float(np.finfo(dtype).max)
    limits = np.iinfo(dtype)
    return float(value).is_integer() and limits.min <= value <= limits.max


def _outlives_processing(key: str) -> bool:
    """Statistics describe the old pixels, and NetCDF packing the old storage."""
    return not (key.startswith("STATISTICS_") or key in _STORAGE_TAGS or is_category_tag(key))
