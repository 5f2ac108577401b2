"""Finescale: a QGIS Processing plugin, and the package that holds its Python API."""

from typing import Any


def classFactory(iface: object) -> Any:
    """QGIS's entry point. The import is late so that the package also loads without QGIS."""
    from .provider import Plugin

    return Plugin()
