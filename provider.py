"""Registers the algorithms with QGIS."""

import threading
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProcessingProvider
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QIcon

from .algorithms import TOOLS, manual
from .algorithms.base import Algorithm, icon_path
from .algorithms.handover import child_settings
from .algorithms.offers import offer_removal
from .algorithms.settings import add_settings, remove_settings
from .algorithms.tasks import models_group
from .algorithms.words import install_translation
from .core.base.formats import DRIVERS
from .core.base.version import VERSION
from .core.child.keeper import KEEPER
from .core.setup import private_folder

_SETTLING = 500  # milliseconds after unloading, by when an uninstalled plugin's folder is gone


class Identity(QgsProcessingProvider):
    """What an algorithm asks of its provider."""

    def id(self) -> str:
        return "finescale"

    def name(self) -> str:
        return "Finescale"

    def versionInfo(self) -> str:
        return VERSION

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path("finescale")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return [suffix[1:] for suffix in DRIVERS]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """As QGIS 4 asks for them."""
        return [(driver, suffix[1:]) for suffix, driver in DRIVERS.items()]

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def loadAlgorithms(self) -> None:
        pass


class Provider(Identity):
    """QGIS deletes it on unloading, while dialogs, jobs and models still hold its algorithms.

    They would crash QGIS at their next look at it, so they are given a twin that is never deleted.
    """

    def __init__(self) -> None:
        super().__init__()
        self.unloaded = threading.Event()
        self._twin = Identity()
        sip.transferto(self._twin, self._twin)

    def loadAlgorithms(self) -> None:
        for tool in TOOLS:
            self._add(Algorithm(tool, self.unloaded))
        if QgsApplication.processingRegistry().providerById(self.id()):
            self.add_models()

    def add_models(self) -> None:
        """Only once the provider is registered can a model find its steps."""
        for path in sorted(Path(__file__).parent.glob("models/*.model3")):
            model = QgsProcessingModelAlgorithm()
            if model.fromFile(str(path)):
                model.setGroup(models_group())
                model.setSourceFilePath(str(path))
                self._add(model)

    def _add(self, algorithm: Any) -> None:
        if self.addAlgorithm(algorithm):
            algorithm.setProvider(self._twin)  # its copies inherit that


class Plugin:
    def __init__(self, iface: Any) -> None:
        self._iface, self._translator = iface, install_translation()
        self._provider: Provider | None = None
        self._menu: Any = None

    def initProcessing(self) -> None:
        if self._provider is None:
            profile = Path(QgsApplication.qgisSettingsDirPath())
            private_folder.use(profile.absolute() / "python" / "finescale-packages")
            if any(one.startswith("finescale:") for one in QgsApplication.arguments()):
                KEEPER.prepare(child_settings())  # qgis_process has more to load meanwhile
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            self._provider.add_models()
            self._provider.algorithmsLoaded.emit()

    def initGui(self) -> None:
        self.initProcessing()
        if self._iface is not None:
            from .algorithms.menu import add_menu

            self._menu = add_menu(self._iface)
            add_settings(QIcon(icon_path("finescale")))

    def unload(self) -> None:
        KEEPER.dismiss()
        if self._menu is not None:
            self._iface.rasterMenu().removeAction(self._menu.menuAction())
            self._menu.deleteLater()
            remove_settings()
            left = [folder for folder in (private_folder.root, manual.location()) if folder]
            QTimer.singleShot(_SETTLING, partial(offer_removal, Path(__file__).parent, left))
        if self._provider is not None:
            self._provider.unloaded.set()
            QgsApplication.processingRegistry().removeProvider(self._provider)
        self._provider = self._menu = None
