"""QGIS with Finescale loaded, in this process."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qgis import utils
from qgis.core import QgsApplication

from .checkout import load_finescale


@contextmanager
def qgis_session(settings: Path) -> Iterator[QgsApplication]:
    os.environ.update(QT_QPA_PLATFORM="offscreen", QGIS_CUSTOM_CONFIG_PATH=str(settings))
    application = QgsApplication([], True)
    application.initQgis()
    sys.path.append(f"{QgsApplication.pkgDataPath()}/python/plugins")
    from processing.core.Processing import Processing

    Processing.initialize()
    load_finescale()
    plugin = utils.plugins["finescale"] = sys.modules["finescale"].classFactory(None)
    plugin.initGui()
    start = Path.cwd()
    try:
        yield application
    finally:
        os.chdir(settings)  # layers with relative paths save their statistics as they close
        plugin.unload()
        application.exitQgis()
        os.chdir(start)
