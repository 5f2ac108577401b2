"""Reads points and polygons."""

import json

from qgis.core import (
    NULL,
    QgsCoordinateReferenceSystem,
    QgsFeatureIterator,
    QgsFeatureRequest,
    QgsFeatureSource,
    QgsProcessingFeatureSource,
)
from qgis.PyQt.QtCore import QByteArray

from ..core.base.layer import Features, Zones, check_zone_count, unknown_field

_NO_SHAPE = bytes.fromhex("010600000000000000")  # an empty multipolygon


def read_features(source: QgsFeatureSource) -> Features:
    fields, items = source.fields().names(), []
    for feature in _features(source, QgsFeatureRequest()):
        geometry = feature.geometry()
        geometry.convertToStraightSegment()
        values = (v if isinstance(v, str | int | float) else None for v in feature.attributes())
        items.append((dict(zip(fields, values, strict=True)), json.loads(geometry.asJson())))
    return Features(source.sourceName(), as_wkt(source.sourceCrs()), items)


def check_zones(source: QgsFeatureSource, field: str) -> None:
    check_zone_count(source.sourceName(), source.featureCount())
    if source.fields().lookupField(field) < 0:
        raise unknown_field(source.sourceName(), field, source.fields().names())


def read_zones(source: QgsFeatureSource, field: str) -> Zones:
    check_zones(source, field)
    name, position = source.sourceName(), source.fields().lookupField(field)
    request = QgsFeatureRequest().setSubsetOfAttributes([position])
    shapes, values = QByteArray(), []
    for feature in _features(source, request):
        geometry, value = feature.geometry(), feature.attribute(position)
        geometry.convertToStraightSegment()
        shapes.append(geometry.asWkb() or _NO_SHAPE)
        is_plain = isinstance(value, str | int | float)
        values.append(value if is_plain else None if value in (None, NULL) else str(value))
    return Zones(name, as_wkt(source.sourceCrs()), bytes(shapes.toBase64()).decode(), values)


def _features(source: QgsFeatureSource, request: QgsFeatureRequest) -> QgsFeatureIterator:
    if not isinstance(source, QgsProcessingFeatureSource):
        return source.getFeatures(request)
    # Invalid rings do no harm to a job, so Processing need neither stop at them nor skip them.
    return source.getFeatures(request, source.Flag.FlagSkipGeometryValidityChecks)


def as_wkt(crs: QgsCoordinateReferenceSystem) -> str:
    variant = QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL
    return str(crs.toWkt(variant)) if crs.isValid() else ""
