"""Describes raster layers, with what QGIS adds to their files."""

import math

from qgis.core import (
    QgsMeshLayer,
    QgsPalettedRasterRenderer,
    QgsRasterLayer,
)

from ..core.base.errors import FinescaleError
from ..core.base.layer import Layer, local_file
from .handover import Handover
from .sources import Decoded, decode
from .vectors import as_wkt


def describe_layer(layer: QgsRasterLayer, handover: Handover) -> Layer:
    name = layer.name()
    if not isinstance(layer, QgsRasterLayer):
        # QGIS opens some NetCDF files as meshes, and others as tables.
        path = layer.source().partition("|")[0]
        if isinstance(layer, QgsMeshLayer) or path.lower().endswith((".nc", ".nc4")):
            return Layer(path, name)
        raise FinescaleError(f"Layer '{name}' is not a raster. Choose a raster layer.")
    provider = layer.dataProvider()
    if layer.providerType() == "gdal":
        source = decode(layer)
        handover.settings.update(source.credentials)
    elif layer.isValid() and layer.providerType() != "wms" and provider.xSize() > 0:
        source = Decoded(f"{layer.providerType()} layer {layer.id()}", {}, {})
        handover.providers[source.path] = provider.clone()
    else:
        raise FinescaleError(
            f"Layer '{name}' comes from the '{layer.providerType()}' provider, and has no grid of "
            "measurements. Download or export them as a GeoTIFF."
        )
    if not layer.isValid() or layer.bandCount() == 0:
        return Layer(source.path, name)  # the job names the cause
    bands = range(1, layer.bandCount() + 1)
    ranges = {
        band: [
            (
                -math.inf if math.isnan(one.min()) else one.min(),
                math.inf if math.isnan(one.max()) else one.max(),
            )
            for one in provider.userNoDataValues(band)
        ]
        for band in bands
    }
    ignored = (
        band
        for band in bands
        if provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band)
    )
    assigned = layer.crs().isValid() and layer.crs() != provider.crs()
    renderer = layer.renderer()
    classes = renderer.classes() if isinstance(renderer, QgsPalettedRasterRenderer) else []
    return Layer(
        source.path,
        name,
        as_wkt(layer.crs()) if assigned else "",
        {band: limits for band, limits in ranges.items() if limits},
        frozenset(ignored),
        # QGIS labels a class that has no name with its code.
        {int(one.value): one.label for one in classes if one.label.strip("-0123456789. ")},
        {int(one.value): one.color.getRgb() for one in classes},
        source.open_options,
        styled_band=renderer.band() if classes else 1,
    )


def unloaded(parameter: str, source: str) -> Layer:
    """QGIS loads no subdataset, archive member or GSLIB file by its name alone. The job does."""
    if local_file(source) or "://" in source or source.startswith("/vsi"):
        return Layer(source)
    raise FinescaleError(f"{parameter}: there is no layer or file '{source}'. Check the path.")
