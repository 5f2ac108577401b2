"""Names and styles results, keeps their styles beside them, and refreshes replaced layers."""

import contextlib
import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsDataProvider,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QThread

from ..core.base.parameters import RasterOutput
from .inherited import Graduation, Look
from .looks import has_true_colour, is_categorical, product_name, renderer_for, variables_in
from .placing import place
from .words import tr

_MODEL_OUTPUTS = ("map", "downscaled")  # the ready models' keys, which callers rely on
# QGIS drops it on saving, so a style that lacks it is the user's own.
_MARK = "<!-- Written by Finescale, which replaces it with its raster. -->\n"


class Stylist(QgsProcessingLayerPostProcessorInterface):
    # QGIS owns a post-processor's C++ half only. Without these, the Python half would be lost.
    alive: list["Stylist"] = []  # noqa: RUF012

    def __init__(self, inherited: Look | Graduation | None, is_image: bool, input_id: str) -> None:
        super().__init__()
        self._inherited, self._is_image, self._input_id = inherited, is_image, input_id
        Stylist.alive.append(self)

    def postProcessLayer(
        self, layer: QgsRasterLayer, context: QgsProcessingContext, feedback: object
    ) -> None:
        inherited, self._inherited = self._inherited, None
        _refresh(context.project(), layer.source())
        style(layer, inherited, self._is_image)
        place(context.project(), layer, self._input_id)


def present(
    context: QgsProcessingContext,
    path: str,
    kind: RasterOutput,
    inputs: Sequence[QgsMapLayer],
    values: Mapping[str, Any],
) -> None:
    """`inputs` are the layers of the tool's first parameter, and `values` all that it was given."""
    if _is_ours(saved := Path(path).with_suffix(".qml")):
        saved.unlink()
    if QThread.currentThread() == QgsApplication.instance().thread():
        _refresh(context.project(), path)
    if context.willLoadLayerOnCompletion(path):
        details, label = context.layerToLoadOnCompletionDetails(path), tr(kind.label)
        if details.name.lower() in ("", label.lower(), *_MODEL_OUTPUTS):  # else the user named it
            source = _common_name(inputs) if inputs else product_name(path)
            # A model's intermediate layers are named after their files.
            details.name = label if source in ("", "OUTPUT") else f"{source} {label.lower()}"
        if variables := variables_in(path):
            _load_instead(context, path, variables)
            return
        inherited = _look_of(inputs, path, values) if kind.like_input and inputs else None
        is_image = kind.like_input and "field" not in values
        details.setPostProcessor(Stylist(inherited, is_image, inputs[0].id() if inputs else ""))
    elif is_categorical(path):
        options = QgsRasterLayer.LayerOptions(False)
        options.skipCrsValidation = True
        style(QgsRasterLayer(path, "", "gdal", options), None, False)


def _look_of(
    inputs: Sequence[QgsMapLayer], path: str, values: Mapping[str, Any]
) -> Look | Graduation | None:
    holds_totals = values.get("quantity") == "total"
    if isinstance(inputs[0], QgsVectorLayer):
        return Graduation.of(inputs[0], values.get("field", ""), holds_totals)
    if len(inputs) > 1 and has_true_colour(path):  # loose bands are best seen together
        return None
    return Look.of(inputs[0], bool(values.get("bands")), holds_totals)


def _load_instead(context: QgsProcessingContext, path: str, variables: Mapping[str, str]) -> None:
    """QGIS cannot show a file of several variables as one layer."""
    loading = context.layersToLoadOnCompletion()
    whole = loading.pop(path)
    for name, source in variables.items():
        layer = QgsRasterLayer(source, f"{whole.name}: {name}", "gdal")
        context.temporaryLayerStore().addMapLayer(layer)  # QGIS itself would load only files
        loading[layer.id()] = QgsProcessingContext.LayerDetails(layer.name(), whole.project)
        loading[layer.id()].forceName = True
    context.setLayersToLoadOnCompletion(loading)


def _common_name(layers: Sequence[QgsMapLayer]) -> str:
    """scene_B2, scene_B3 and scene_B4 give 'scene B2 to B4'."""
    first, last = layers[0].name(), layers[-1].name()
    if len(layers) == 1:
        return str(first)
    shared = itertools.takewhile(lambda pair: pair[0] == pair[1], zip(first, last, strict=False))
    start = re.sub(r"[^\W_]*$", "", "".join(letter for letter, _ in shared))
    return f"{start.rstrip('_-. ')} {first[len(start) :]} to {last[len(start) :]}".strip()


def style(layer: QgsRasterLayer, look: Look | Graduation | None, is_image: bool) -> None:
    if not layer.isValid():
        return
    inherited = look.renderer_for(layer) if look else None
    if not (renderer := renderer_for(layer, inherited, is_image)):
        return
    if look and renderer is inherited:
        look.add_filters(layer)
    layer.setRenderer(renderer)
    layer.triggerRepaint()
    file = Path(layer.source()).with_suffix(".qml")
    if _is_ours(file) or not file.exists():
        layer.saveNamedStyle(str(file))
        with contextlib.suppress(OSError), file.open("a", encoding="utf-8") as stream:
            stream.write(_MARK)


def _is_ours(file: Path) -> bool:
    try:
        return file.read_text("utf-8", "replace").endswith(_MARK)
    except OSError:
        return False


def _refresh(project: QgsProject | None, path: str) -> None:
    """A layer that was loaded from this path would go on showing the old pixels."""
    layers = project.mapLayers().values() if project else ()
    for layer in layers:
        source = layer.source()
        variable = re.fullmatch(r'NETCDF:"(.*)":\w+', source)
        if isinstance(layer, QgsRasterLayer) and Path(variable[1] if variable else source) == Path(
            path
        ):
            layer.dataProvider().reloadData()
            layer.setDataSource(source, layer.name(), "gdal", QgsDataProvider.ProviderOptions())
            layer.triggerRepaint()
