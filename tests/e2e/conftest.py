"""Real QGIS: in this process for most tests, and as qgis_process for the rest."""

import os
import sys

import pytest

from scripts.qgis_profile import Profile

if os.environ.get("CI"):
    import qgis.core  # noqa: F401
else:
    pytest.importorskip("qgis.core")


@pytest.fixture(scope="session")
def profile(tmp_path_factory):
    return Profile(tmp_path_factory.mktemp("profile"))


@pytest.fixture(scope="session")
def application(tmp_path_factory):
    from qgis.core import QgsApplication

    import finescale

    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = str(tmp_path_factory.mktemp("settings"))
    application = QgsApplication([], True)
    application.initQgis()
    sys.path.append(f"{QgsApplication.pkgDataPath()}/python/plugins")
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = finescale.classFactory(None)
    plugin.initGui()
    yield application
    os.chdir(tmp_path_factory.mktemp("exit"))  # layers save their statistics as they close
    plugin.unload()
    application.exitQgis()


@pytest.fixture
def run(application):
    """Runs an algorithm as the toolbox does, validation included."""
    import processing

    return lambda name, **parameters: processing.run(f"finescale:{name}", parameters)


@pytest.fixture(scope="session")
def demo(application, tmp_path_factory):
    import processing

    return processing.run("finescale:demodata", {"OUTPUT": str(tmp_path_factory.mktemp("demo"))})
