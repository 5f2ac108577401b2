"""Parameters that take points or polygons, and their fields."""

import json
from dataclasses import dataclass

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureSource,
    QgsProcessing,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
)

from ..core.errors import FinescaleError
from ..core.raster.layer import Features
from .parameters import Form, Parameter, Text


@dataclass(frozen=True)
class Polygons(Parameter):
    def create(self) -> QgsProcessingParameterDefinition:
        types = [QgsProcessing.SourceType.TypeVectorPolygon]
        return QgsProcessingParameterFeatureSource(self.name, self.label, types)

    def check(self, form: Form) -> None:
        """QGIS's own check is enough, and reads no features."""

    def read(self, form: Form) -> Features | None:
        if form.is_blank(self.name):
            return None
        if (source := form.get("Source", self.name)) is None:
            raise FinescaleError(f"{self.name} cannot be loaded as a vector layer. Check the path.")
        return read_features(source)


@dataclass(frozen=True)
class Field(Text):
    layer: str = ""

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterField(self.name, self.label, None, self.layer)


def read_features(source: QgsFeatureSource) -> Features:
    fields, items = source.fields().names(), []
    for feature in source.getFeatures():
        geometry = feature.geometry()
        geometry.convertToStraightSegment()
        values = (v if isinstance(v, str | int | float) else None for v in feature.attributes())
        items.append((dict(zip(fields, values, strict=True)), json.loads(geometry.asJson())))
    return Features(source.sourceName(), as_wkt(source.sourceCrs()), items)


def as_wkt(crs: QgsCoordinateReferenceSystem) -> str:
    variant = QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL
    return str(crs.toWkt(variant)) if crs.isValid() else ""
