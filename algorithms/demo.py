"""Opens the demo's layers in one group for each task, so that nobody has to look for its files."""

from collections.abc import Mapping
from typing import Any

from qgis.core import (
    QgsFillSymbol,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
)

from . import TOOLS
from .placing import moved
from .styling import style
from .tasks import title_of
from .words import tr

# By task, the results of `demodata` that it takes. The first is the one to make finer.
_LAYERS = {
    "pansharpen": ("coarse", "pan"),
    "downscale": ("temperature", "ndvi", "elevation"),
    "disaggregate": ("districts", "landcover"),
    "spm": ("fractions",),
    "mps": ("channels", "channels_training"),
}


def open_demo(context: QgsProcessingContext, results: Mapping[str, Any]) -> None:
    for task, names in _LAYERS.items():
        for name in names:
            details = QgsProcessingContext.LayerDetails(name, context.project(), name.upper())
            details.setPostProcessor(_Arranger(task))
            context.addLayerToLoadOnCompletion(results[name.upper()], details)


class _Arranger(QgsProcessingLayerPostProcessorInterface):
    # QGIS owns a post-processor's C++ half only. Without these, the Python half would be lost.
    alive: list["_Arranger"] = []  # noqa: RUF012

    def __init__(self, task: str) -> None:
        super().__init__()
        self._task = task
        _Arranger.alive.append(self)

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: object
    ) -> None:
        names = _LAYERS[self._task]
        if isinstance(layer, QgsRasterLayer):
            style(layer, None, is_image=self._task != "downscale")
        else:  # outlines, so that the land cover shows through
            layer.renderer().setSymbol(QgsFillSymbol.createSimple({"style": "no"}))
        root = context.project().layerTreeRoot()
        if (node := root.findLayer(layer.id())) is None:
            return
        position = 0 if layer.name() == names[0] else -1
        moved(node, _groups(root)[self._task], position).setExpanded(False)


def _groups(root: Any) -> dict[str, Any]:
    """By task. They are made if need be. Switching one on switches the others off."""
    titles = {tool.id: title_of(tool) for tool in TOOLS}
    demo = root.findGroup(tr("Finescale demo")) or root.insertGroup(0, tr("Finescale demo"))
    groups = {task: demo.findGroup(titles[task]) or demo.addGroup(titles[task]) for task in _LAYERS}
    demo.setIsMutuallyExclusive(True, 0)
    return groups
