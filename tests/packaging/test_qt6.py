"""QGIS 4 has Qt 6. No build is at hand, so the plugin's Qt calls are checked against PyQt6."""

import ast
import functools
import importlib

import pytest

from scripts.qgis_profile import ROOT

FILES = [*ROOT.glob("*.py"), *ROOT.glob("algorithms/*.py")]
# The methods that the plugin calls on Qt's objects.
METHODS = {
    "QtGui.QColor": "darker getRgb",
    "QtCore.QTranslator": "load",
    "QtWidgets.QMenu": "addAction addMenu addSeparator deleteLater menuAction removeAction setIcon",
    "QtGui.QAction": "triggered",
}


def dotted(node):
    if isinstance(node, ast.Attribute):
        return [*dotted(node.value), node.attr]
    return [node.id if isinstance(node, ast.Name) else ""]


def test_every_qt_name_exists_in_pyqt6():
    used = [f"{owner}.{name}" for owner, names in METHODS.items() for name in names.split()]
    for file in FILES:
        nodes = list(ast.walk(ast.parse(file.read_text("utf-8"))))
        imported = {
            alias.name: f"{node.module}.{alias.name}".removeprefix("qgis.PyQt.")
            for node in nodes
            if isinstance(node, ast.ImportFrom) and "PyQt" in (node.module or "")
            for alias in node.names
        }
        chains = (names for names in map(dotted, nodes) if names[0] in imported)
        used += [".".join([imported[names[0]], *names[1:]]) for names in chains]
    assert "QtCore.QCoreApplication.translate" in used
    for module, *names in (one.split(".") for one in used):
        assert functools.reduce(getattr, names, importlib.import_module(f"PyQt6.{module}"))


@pytest.mark.parametrize("name", ["__init__.py", "too_old.py"])
def test_an_old_python_can_read_what_tells_it_so(name):
    assert ast.parse((ROOT / name).read_text(), feature_version=(3, 7)).body
