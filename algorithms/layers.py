"""Parameters that take raster layers, with what QGIS adds to the files."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsPalettedRasterRenderer,
    QgsProcessing,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterLayer,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ..core.errors import FinescaleError
from ..core.raster.layer import Layer
from .parameters import Form, Parameter
from .vectors import as_wkt, read_features


@dataclass(frozen=True)
class Raster(Parameter):
    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterRasterLayer(self.name, self.label)

    def read(self, form: Form) -> list[Layer] | None:
        if form.is_blank(self.name):
            if self.optional:
                return None
            raise FinescaleError(f"{self.name} has no layer. Choose one for '{self.label}'.")
        given = form.values[self.name]
        for one in given if isinstance(given, list) else [given]:
            # QGIS would leave out a layer that it cannot load, without a word.
            if isinstance(one, str) and not QgsProcessingUtils.mapLayerFromString(
                one, form.context
            ):
                raise _unloadable(self.name, one)
        return [_describe(self.name, layer) for layer in form.get("LayerList", self.name)]


@dataclass(frozen=True)
class Rasters(Raster):
    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterMultipleLayers(
            self.name, self.label, QgsProcessing.SourceType.TypeRaster
        )


@dataclass(frozen=True)
class RasterOrPoints(Raster):
    def create(self) -> QgsProcessingParameterDefinition:
        types = [QgsProcessing.SourceType.TypeRaster, QgsProcessing.SourceType.TypeVectorPoint]
        return QgsProcessingParameterMapLayer(self.name, self.label, None, self.optional, types)

    def read(self, form: Form) -> Any:
        if not form.is_blank(self.name) and isinstance(
            form.get("Layer", self.name), QgsVectorLayer
        ):
            return read_features(form.get("Layer", self.name))
        return super().read(form)


def _describe(parameter: str, layer: QgsRasterLayer) -> Layer:
    name = layer.name()
    if not isinstance(layer, QgsRasterLayer):
        if Path(layer.source()).suffix.lower() in (".nc", ".hdf", ".h5"):  # loaded as a mesh
            raise _unloadable(parameter, layer.source())
        raise FinescaleError(f"Layer '{name}' is not a raster. Choose a raster layer.")
    if layer.providerType() != "gdal":
        raise FinescaleError(
            f"Layer '{name}' comes from the '{layer.providerType()}' provider, not from a file. "
            "Download or export the measurements as a GeoTIFF."
        )
    provider = layer.dataProvider()
    if not layer.isValid() or layer.bandCount() == 0:
        return Layer(layer.source(), name)  # the job names the cause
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
        layer.source(),
        name,
        as_wkt(layer.crs()) if assigned else "",
        {band: limits for band, limits in ranges.items() if limits},
        frozenset(ignored),
        # QGIS labels a class that has no name with its code.
        {int(one.value): one.label for one in classes if one.label.strip("-0123456789. ")},
        {int(one.value): one.color.getRgb() for one in classes},
    )


def _unloadable(parameter: str, source: str) -> FinescaleError:
    if Path(source).is_file():
        return FinescaleError(
            f"{parameter}: QGIS cannot load '{source}' as a raster. If it holds subdatasets, "
            f'choose one, like NETCDF:"{source}":variable. Otherwise it may be damaged.'
        )
    return FinescaleError(f"{parameter}: there is no layer or file '{source}'. Check the path.")
