"""Reads a dialog's values for the job."""

import re
from pathlib import PurePath
from typing import Any, NamedTuple

from qgis.core import (
    QgsMeshLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsProviderRegistry,
    QgsVectorLayer,
)

from ..core.base import parameters as kinds
from ..core.base.errors import FinescaleError
from ..core.base.formats import driver_for
from ..core.base.layer import Area, Layer
from ..core.base.parameters import Parameter
from .handover import Handover
from .layers import describe_layer, unloaded
from .vectors import as_wkt, check_zones, read_features, read_zones


class Form(NamedTuple):
    """A dialog as the user filled it in."""

    algorithm: QgsProcessingAlgorithm
    values: dict[str, Any]
    context: QgsProcessingContext
    handover: Handover

    def get(self, kind: str, key: str) -> Any:
        return getattr(self.algorithm, f"parameterAs{kind}")(self.values, key, self.context)

    def read(self, parameter: Parameter) -> Any:
        key, value = parameter.key, self.values.get(parameter.key)
        if isinstance(parameter.kind, kinds.Output):
            is_left_out = parameter.optional and _is_blank(_file_name(value))
            return None if is_left_out else self._destination(parameter)
        blank = _is_blank(value)
        if isinstance(parameter.kind, kinds.Choice) and isinstance(value, str):
            blank |= value.endswith("]")  # [Not selected], in any language
        if blank and parameter.required and isinstance(parameter.kind, kinds.Raster):
            raise FinescaleError(f"{key} has no layer. Choose one for '{parameter.kind.label}'.")
        return parameter.checked(parameter.dialog_default if blank else self._given(parameter))

    def check(self, parameter: Parameter) -> None:
        """Raise an error that says more than QGIS's own 'Incorrect parameter value'."""
        if isinstance(parameter.kind, kinds.RasterOutput):
            # Reading a destination would schedule its layer for loading.
            path = _file_name(self.values.get(parameter.key))
            if isinstance(path, str) and PurePath(path).suffix:
                driver_for(path)
        elif isinstance(parameter.kind, kinds.ValuedPolygons):
            if (source := self.get("Source", parameter.key)) is not None:
                check_zones(source, self.get("String", parameter.kind.field.upper()))
        elif not isinstance(parameter.kind, kinds.Output | kinds.Polygons):
            self.handover.inputs[parameter.name] = self.read(parameter)

    def _given(self, parameter: Parameter) -> Any:
        key = parameter.key
        match parameter.kind:
            case kinds.RasterOrPoints() | kinds.RasterOrPolygons() if self._is_vector(key):
                layer = self.get("Layer", key)
                return read_features(layer) if layer.isSpatial() else _table(layer)
            case kinds.RasterOrPoints() if self.is_direct(parameter):
                return self.values[key]
            case kinds.Raster():
                return self._layers(key)
            case kinds.Extent():
                return self._area(key)
            case kinds.Polygons():
                if (source := self.get("Source", key)) is None:
                    raise FinescaleError(
                        f"{key} cannot be loaded as a vector layer. Check the path."
                    )
                if isinstance(parameter.kind, kinds.ValuedPolygons):
                    return read_zones(source, self.get("String", parameter.kind.field.upper()))
                return read_features(source)
            case kinds.Table() | kinds.Weights() | kinds.Delivery():
                return self.get("File", key)
            case kinds.Flag():
                return self.get("Boolean", key)
        # As text, since QGIS's own readers take the default for a misspelt value.
        value = self.values[key]
        return ",".join(map(str, value)) if isinstance(value, list) else self.get("String", key)

    def layers_of(self, parameter: Parameter) -> list[Any]:
        """QGIS's own layers, with their names and styles."""
        if isinstance(parameter.kind, kinds.Raster):
            return list(self.get("LayerList", parameter.key))
        if not isinstance(parameter.kind, kinds.Polygons):
            return []
        value = self.values.get(parameter.key)
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            value = value.source
        layer = self._replace(values={parameter.key: value}).get("VectorLayer", parameter.key)
        return [] if layer is None else [layer]

    def is_direct(self, parameter: Parameter) -> bool:
        """Whether it names files that the job reads, though QGIS would not load them."""
        given = self._listed(parameter.key) if isinstance(parameter.kind, kinds.Raster) else []
        return any(isinstance(one, str) and one and self._loaded(one) is None for one in given)

    def _listed(self, key: str) -> list[Any]:
        given = self.values.get(key)
        return given if isinstance(given, list) else [given]

    def _loaded(self, source: str) -> Any:
        layer = QgsProcessingUtils.mapLayerFromString(source, self.context)
        return None if isinstance(layer, QgsMeshLayer) else layer

    def _is_vector(self, key: str) -> bool:
        return isinstance(self.get("Layer", key), QgsVectorLayer)

    def _layers(self, key: str) -> list[Layer]:
        layers = []
        for one in self._listed(key):
            if isinstance(one, str) and self._loaded(one) is None:
                layers.append(unloaded(key, one))
            else:
                found = self._replace(values={key: one}).get("LayerList", key)
                layers += [describe_layer(layer, self.handover) for layer in found]
        return layers

    def _area(self, key: str) -> Any:
        value = self.values[key]
        if isinstance(value, str) and re.match(r"[-+\s\d.]+,", value):
            return value  # QGIS would put swapped ends in order, and take nonsense for no extent
        box, crs = self.get("Extent", key), self.get("ExtentCrs", key)
        ends = box.xMinimum(), box.xMaximum(), box.yMinimum(), box.yMaximum()
        return Area(*ends, crs.authid() if crs.authid().startswith("EPSG") else as_wkt(crs))

    def _destination(self, parameter: Parameter) -> str:
        if not isinstance(parameter.kind, kinds.RasterOutput):
            return str(self.get("FileOutput", parameter.key))
        path: str = self.get("OutputLayer", parameter.key)
        driver_for(path)
        return path


def _is_blank(value: Any) -> bool:
    if isinstance(value, str):
        return value.strip() in ("", "NULL")
    return value is None or value == [] or str(value) == "NULL"


def _file_name(destination: Any) -> Any:
    """The batch dialog wraps even a blank one in a layer definition. Expressions are kept."""
    if isinstance(destination, QgsProcessingOutputLayerDefinition):
        destination = destination.sink
    if not isinstance(destination, QgsProperty):
        return destination
    is_computed = destination.expressionString() or destination.field()
    return destination if is_computed else destination.staticValue()


def _table(layer: QgsVectorLayer) -> str:
    """The file of a layer that has no geometry."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return str(parts.get("path") or layer.source())
