"""Processing's own dialog, with a shorter and clearer form, and a clock on its progress bar."""

import time
from functools import partial
from pathlib import PurePath
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingParameterDefinition, QgsProject
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QLineEdit, QProgressBar

from ..core.child.keeper import KEEPER
from .handover import child_settings
from .words import tr

_TICK = 500  # milliseconds


def dialog_for(algorithm: QgsProcessingAlgorithm, parent: Any) -> Any:
    """None leaves it to QGIS, should a release of it have moved these parts."""
    try:
        from processing.gui.AlgorithmDialog import AlgorithmDialog
    except ImportError:
        return None
    KEEPER.prepare(child_settings())  # else Run would freeze QGIS while the libraries load
    dialog = AlgorithmDialog(algorithm.create(), False, parent)
    _fold_outputs(dialog.algorithm(), dialog.mainWidget())
    _name_chosen_layers(dialog.algorithm(), dialog.mainWidget())
    if bar := dialog.findChild(QProgressBar, "progressBar"):
        _Clock(dialog, bar)
    return dialog


def _fold_outputs(algorithm: QgsProcessingAlgorithm, panel: Any) -> None:
    """QGIS lists every output in the open, even one that is flagged as advanced."""
    for output in algorithm.destinationParameterDefinitions():
        if output.flags() & QgsProcessingParameterDefinition.Flag.FlagAdvanced:
            wrapper = panel.wrappers[output.name()]
            panel.addParameterLabel(output, wrapper.wrappedLabel())
            panel.addParameterWidget(output, wrapper.wrappedWidget())


def _name_chosen_layers(algorithm: QgsProcessingAlgorithm, panel: Any) -> None:
    """QGIS says only "0 inputs selected", or how many."""
    for parameter in algorithm.parameterDefinitions():
        if parameter.type() == "multilayer":
            wrapper = panel.wrappers[parameter.name()]
            if line := wrapper.wrappedWidget().findChild(QLineEdit):
                line.setReadOnly(True)
                line.setEnabled(True)  # QGIS 3.22 greys it out
                wrapper.widgetValueHasChanged.connect(partial(_show_names, line))
                _show_names(line, wrapper)


def _show_names(line: QLineEdit, wrapper: Any) -> None:
    given = wrapper.parameterValue()
    names = []
    for one in given if isinstance(given, list) else ():
        layers = QgsProject.instance().mapLayers().values()
        known = (layer.name() for layer in layers if one in (layer, layer.id(), layer.source()))
        names.append(next(known, None) or PurePath(str(one)).name)
    line.setText(", ".join(names) or tr("None yet. Click … to choose"))
    line.setCursorPosition(0)


class _Clock(QTimer):
    """Adds tenths and the time, since whole per cents are minutes apart in a long job."""

    def __init__(self, dialog: Any, bar: QProgressBar) -> None:
        super().__init__(dialog)
        self._dialog, self._bar = dialog, bar
        self._began, self._shown = time.monotonic(), ""
        self.timeout.connect(self._show)
        self.start(_TICK)

    def _show(self) -> None:
        feedback = self._dialog.feedback
        if feedback is not None and self._dialog.cancelButton().isEnabled():  # a job runs
            minutes, seconds = divmod(round(time.monotonic() - self._began), 60)
            self._shown = f"{feedback.progress():.1f} %  ({minutes}:{seconds:02})"
            self._bar.setFormat(self._shown)
            return
        self._began = time.monotonic()
        if self._bar.format() == self._shown:  # else QGIS has put its own last word there
            self._bar.resetFormat()
