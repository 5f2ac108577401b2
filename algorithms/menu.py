"""Raster > Finescale."""

from functools import partial
from typing import Any

from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QMenu

from . import TOOLS, manual
from .base import icon_path
from .tasks import TASKS, title_of
from .words import tr

_SECTIONS = (TASKS, ("sharpenproduct", "gaussiansr"), ("demodata", "checkinstall"))


def add_menu(iface: Any) -> QMenu:
    menu, tools = QMenu("Finescale", iface.mainWindow()), {tool.id: tool for tool in TOOLS}
    menu.setIcon(QIcon(icon_path("finescale")))
    for section in _SECTIONS:
        for tool in (tools[name] for name in section):
            action = menu.addAction(QIcon(icon_path(tool.group.id)), f"{title_of(tool)}…")
            action.triggered.connect(partial(_open_dialog, tool.id))
        menu.addSeparator()
    menu.addAction(tr("Manual")).triggered.connect(
        lambda: QDesktopServices.openUrl(QUrl(manual.address()))
    )
    iface.rasterMenu().addMenu(menu)
    return menu


def _open_dialog(name: str, checked: bool = False) -> None:
    import processing

    processing.execAlgorithmDialog(f"finescale:{name}")
