"""The one algorithm class: it shows a tool to QGIS, and runs the tool's job."""

import html
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from qgis import utils
from qgis.core import (
    Qgis,
    QgsApplication,
    QgsMessageLog,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
)
from qgis.PyQt.QtGui import QIcon

from ..core.base.errors import Cancelled, FinescaleError
from ..core.base.feedback import Feedback
from ..core.base.pacing import Paced
from ..core.base.parameters import Output, RasterOutput
from ..core.base.tool import SUPERSEDED, Tool
from . import manual
from .definitions import parameter_definition, result_definition
from .demo import open_demo
from .form import Form
from .handover import Handover
from .offers import agrees_to_install
from .styling import present
from .tasks import TASKS, group_of, title_of
from .words import as_text, tr, with_labels

_UNLOADED = "Finescale is switched off or uninstalled. Switch it on under Plugins, and run again."


def icon_path(name: str) -> str:
    return str(Path(__file__).parents[1] / "icons" / f"{name}.svg")


class Algorithm(QgsProcessingAlgorithm):
    """A dialog or a model may hold one for longer than the plugin lives, until it is `unloaded`."""

    def __init__(self, tool: Tool, unloaded: threading.Event) -> None:
        super().__init__()
        self._tool, self._unloaded = tool, unloaded
        self._values: dict[str, Any] = {}
        self._handover: Handover
        self._results: dict[str, Any] = {}

    def createInstance(self) -> "Algorithm":
        successor = self._successor()
        return successor.createInstance() if successor else Algorithm(self._tool, self._unloaded)

    def _successor(self) -> Any:
        """After a reload or an upgrade, an open dialog runs the new plugin's algorithm."""
        registry = QgsApplication.processingRegistry()
        return self._unloaded.is_set() and registry.algorithmById(f"finescale:{self._tool.id}")

    def name(self) -> str:
        return self._tool.id

    def displayName(self) -> str:
        return title_of(self._tool) if self._tool.id in TASKS else tr(self._tool.title)

    def groupId(self) -> str:
        return group_of(self._tool)[0]

    def group(self) -> str:
        return group_of(self._tool)[1]

    def flags(self) -> Any:
        flags = super().flags()
        if SUPERSEDED in self.tags():
            flags |= QgsProcessingAlgorithm.Flag.FlagHideFromToolbox
        return flags

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path("recommended" if "recommended" in self.tags() else self._tool.group.id)

    def tags(self) -> list[str]:
        tags = f"{self._tool.id},{self._tool.tags},{self._tool.group.tags}".split(",")
        return [tag.strip() for tag in tags if tag.strip()]

    def shortHelpString(self) -> str:
        # QGIS makes a paragraph of each line.
        paragraphs = [*self._tool.help.split("\n\n"), self._tool.citation]
        return "\n".join(html.escape(tr(" ".join(one.split())), False) for one in paragraphs if one)

    def helpUrl(self) -> str:
        return manual.address(self._tool)

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        from .dialog import dialog_for

        return dialog_for(self, parent)

    def initAlgorithm(self, configuration: object = None) -> None:
        for parameter in self._tool.parameters:
            self.addParameter(parameter_definition(parameter))
        for name, result in self._tool.results.items():
            self.addOutput(result_definition(name, result))

    def checkParameterValues(
        self, values: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        if self._unloaded.is_set():
            successor = self._successor()
            return (
                successor.checkParameterValues(values, context) if successor else (False, _UNLOADED)
            )
        form = Form(self, values, context, Handover(self._tool))
        try:
            for parameter in self._tool.parameters:
                form.check(parameter)
            form.handover.check_pair()
        except FinescaleError as error:
            return False, as_text(_worded(str(error), self._tool))
        for parameter in self._tool.parameters:
            definition, value = self.parameterDefinition(parameter.key), values.get(parameter.key)
            if not (form.is_direct(parameter) or definition.checkValueIsAcceptable(value, context)):
                return (
                    False,
                    f"{parameter.key} has no usable value. Check '{parameter.kind.label}'.",
                )
        return True, ""

    def prepareAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: object
    ) -> bool:
        if self._unloaded.is_set():
            raise QgsProcessingException(_UNLOADED)
        # Layers belong to the main thread, so they are read here and not while processing.
        self._handover = handover = Handover(self._tool)
        with self._reporting():
            handover.inputs = self._read(Form(self, values, context, handover), destinations=False)
        self._values = values
        return True

    def processAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        with self._reporting():
            # Only this thread's context remembers which outputs are to be loaded.
            paths = self._read(Form(self, values, context, self._handover), destinations=True)
            paced = Paced(_Relay(feedback, self._tool, self._unloaded))
            try:
                results = self._handover.run(paths, paced, partial(agrees_to_install, feedback))
            except Exception:
                # QGIS would complain of each missing file, or load an older one as the result.
                loading = context.layersToLoadOnCompletion().items()
                others = {path: how for path, how in loading if path not in paths.values()}
                context.setLayersToLoadOnCompletion(others)
                raise
        self._results = {name.upper(): path for name, path in paths.items() if path}
        self._results |= {name.upper(): value for name, value in results.items()}
        return self._results

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: object
    ) -> dict[str, Any]:
        form = Form(self, self._values, context, self._handover)
        for output in self._tool.parameters:
            if isinstance(output.kind, RasterOutput) and (path := self._results.get(output.key)):
                is_shown = context.willLoadLayerOnCompletion(path)
                inputs = form.layers_of(self._tool.parameters[0]) if is_shown else []
                present(context, path, output.kind, inputs, self._handover.inputs)
        if self._tool.id == "demodata" and context.project():
            open_demo(context, self._results)
        return self._results

    def _read(self, form: Form, destinations: bool) -> dict[str, Any]:
        chosen = (
            one for one in self._tool.parameters if isinstance(one.kind, Output) == destinations
        )
        return {one.name: form.read(one) for one in chosen}

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except FinescaleError as error:
            raise QgsProcessingException(_worded(str(error), self._tool)) from None
        except Cancelled:
            cause = "Cancelled"
            if self._unloaded.is_set():
                cause = "Stopped, since Finescale was reloaded, upgraded or switched off"
            raise QgsProcessingException(f"{cause}. No output was written or replaced.") from None


def _worded(message: str, tool: Tool) -> str:
    return with_labels(message, tool) if utils.iface else message


class _Relay(Feedback):
    def __init__(
        self, target: QgsProcessingFeedback, tool: Tool, unloaded: threading.Event
    ) -> None:
        self._target, self._tool, self._has_details = target, tool, False
        self._unloaded = unloaded

    def info(self, message: str) -> None:
        self._target.pushInfo(_worded(message, self._tool))

    def detail(self, message: str) -> None:
        if utils.iface is None:
            self.info(message)
        else:
            QgsMessageLog.logMessage(as_text(message), "Finescale", Qgis.MessageLevel.Info, False)
            if not self._has_details:
                self.info(tr("Each band's figures are in View > Panels > Log Messages."))
        self._has_details = True

    def warning(self, message: str) -> None:
        self._target.pushWarning(_worded(message, self._tool))

    def progress(self, fraction: float) -> None:
        self._target.setProgress(100 * fraction)

    def begin_stage(self, name: str) -> None:
        self._target.setProgressText(f"{tr(name)}…")

    def cancelled(self) -> bool:
        # An upgrade replaces the files from which the job's process is still loading its code.
        return bool(self._target.isCanceled()) or self._unloaded.is_set()
