"""Keeps pip's rasterio, which brings its own GDAL and PROJ, apart from QGIS's."""

import importlib
import importlib.util
import os
import pkgutil
import sys
import threading
from pathlib import Path
from types import ModuleType, SimpleNamespace

_QGIS_DATA = ("PROJ_DATA", "PROJ_LIB", "GDAL_DATA")
_lock = threading.Lock()
_separated = False


def import_rasterio() -> ModuleType:
    global _separated
    with _lock:
        spec = importlib.util.find_spec("rasterio")
        folder = Path(spec.origin).parent if spec and spec.origin else Path()
        if not _separated and (folder / "proj_data").is_dir():
            _import_with_own_libraries(folder)
            _use_own_data(folder)
            _separated = True
    return importlib.import_module("rasterio")


def _import_with_own_libraries(folder: Path) -> None:
    """Linux would otherwise bind the wheel's calls to the GDAL that QGIS has loaded."""
    if "qgis.core" not in sys.modules or not hasattr(os, "RTLD_DEEPBIND"):
        return
    importlib.import_module("numpy")
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        for module in pkgutil.iter_modules([str(folder)]):
            if any(folder.glob(f"{module.name}.*.so")):
                importlib.import_module(f"rasterio.{module.name}")
    finally:
        sys.setdlopenflags(flags)


def _use_own_data(folder: Path) -> None:
    """rasterio reads PROJ_DATA again at every GDAL environment, and QGIS's proj.db may not suit it.

    QGIS needs the variable, and other threads are running, so it is hidden from rasterio alone.
    """
    if any(name in os.environ for name in _QGIS_DATA):
        environment = importlib.import_module("rasterio._env")
        visible = {key: value for key, value in os.environ.items() if key not in _QGIS_DATA}
        vars(environment)["os"] = SimpleNamespace(**{**vars(os), "environ": visible})
        environment.set_proj_data_search_path(str(folder / "proj_data"))
