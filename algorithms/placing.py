"""Puts a result where it can be seen in the Layers panel."""

from typing import Any

from qgis.core import QgsMapLayer, QgsProject, QgsSettings

_RESULTS_GROUP = "Processing/Configuration/RESULTS_GROUP_NAME"


def place(project: QgsProject, result: QgsMapLayer, input_id: str) -> None:
    """At the top of its input's group, which is switched on. Without one, it stays if it is seen.

    QGIS puts a new layer beside the selected one, even in a group that is switched off.
    """
    root = project.layerTreeRoot()
    node, given = root.findLayer(result.id()), root.findLayer(input_id)
    if node is None or QgsSettings().value(_RESULTS_GROUP, "", str):
        return
    group = given.parent() if given else root
    if group is not root or not node.isVisible():
        moved(node, group, 0).setItemVisibilityCheckedParentRecursive(True)


def moved(node: Any, group: Any, position: int) -> Any:
    """The new node comes first, since the project drops a layer that has none."""
    new = group.insertLayer(position, node.layer())
    node.parent().removeChildNode(node)
    return new
