"""The one algorithm class: it shows a tool to QGIS, and runs the tool's job."""

import html
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputNumber,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputString,
)
from qgis.PyQt.QtGui import QIcon

from ..core import jobs
from ..core.errors import Cancelled, FinescaleError
from ..core.feedback import Feedback
from .downscale import COARSE
from .layers import Raster
from .parameters import Destination, Form, RasterOutput
from .styling import dress
from .tool import Tool


def icon_path(name: str) -> str:
    return str(Path(__file__).parents[1] / "icons" / f"{name}.svg")


class Algorithm(QgsProcessingAlgorithm):
    def __init__(self, tool: Tool) -> None:
        super().__init__()
        self._tool = tool
        self._values: dict[str, Any] = {}
        self._inputs: dict[str, Any] = {}
        self._results: dict[str, Any] = {}

    def createInstance(self) -> "Algorithm":
        return Algorithm(self._tool)

    def name(self) -> str:
        return self._tool.id

    def displayName(self) -> str:
        return self._tool.title

    def groupId(self) -> str:
        return self._tool.group.id

    def group(self) -> str:
        return self._tool.group.title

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
        return "\n".join(html.escape(" ".join(one.split()), False) for one in paragraphs if one)

    def initAlgorithm(self, configuration: object = None) -> None:
        for parameter in self._tool.parameters:
            self.addParameter(parameter.definition())
        for name, label in self._tool.figures.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))
        for name, label in self._tool.texts.items():
            self.addOutput(QgsProcessingOutputString(name, label))
        for name, label in self._tool.files.items():
            is_table = name.endswith("_TABLE")
            kind = QgsProcessingOutputFile if is_table else QgsProcessingOutputRasterLayer
            self.addOutput(kind(name, label))

    def checkParameterValues(
        self, values: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        form = Form(self, values, context)
        try:
            for parameter in self._tool.parameters:
                parameter.check(form)
            if COARSE in self._tool.parameters:
                _check_pair(form, self._tool)
        except FinescaleError as error:
            return False, str(error)
        return super().checkParameterValues(values, context)

    def prepareAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: object
    ) -> bool:
        # Layers belong to the main thread, so they are read here and not while processing.
        with _reporting():
            self._inputs = self._read(Form(self, values, context), destinations=False)
        self._values = values
        return True

    def processAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        tool = self._tool
        with _reporting():
            # Only this thread's context remembers which outputs are to be loaded.
            paths = self._read(Form(self, values, context), destinations=True)
            arguments = {name.lower(): value for name, value in (self._inputs | paths).items()}
            result = getattr(jobs, tool.id)(**arguments, feedback=_Relay(feedback))
        self._results = {
            **{name: path for name, path in paths.items() if path},
            **{name: getattr(result, name.lower()) for name in tool.figures},
            **{name: str(getattr(result, name.lower())) for name in (*tool.texts, *tool.files)},
        }
        return self._results

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: object
    ) -> dict[str, Any]:
        form = Form(self, self._values, context)
        for output in self._tool.parameters:
            path = self._results.get(output.name, "")
            if isinstance(output, RasterOutput) and context.willLoadLayerOnCompletion(path):
                inputs = form.get("LayerList", self._tool.parameters[0].name)
                name = f"{inputs[0].name()} {output.label.lower()}" if inputs else output.label
                dress(context, path, name, inputs if output.like_input else [])
        for name in self._tool.loaded if context.project() else ():
            details = QgsProcessingContext.LayerDetails(name.lower(), context.project(), name)
            context.addLayerToLoadOnCompletion(self._results[name], details)
        return self._results

    def _read(self, form: Form, destinations: bool) -> dict[str, Any]:
        chosen = (
            one for one in self._tool.parameters if isinstance(one, Destination) == destinations
        )
        return {one.name: one.read(form) for one in chosen}


@contextmanager
def _reporting() -> Iterator[None]:
    try:
        yield
    except FinescaleError as error:
        raise QgsProcessingException(str(error)) from None
    except Cancelled:
        raise QgsProcessingException("Cancelled. No output was written or replaced.") from None


def _check_pair(form: Form, tool: Tool) -> None:
    """Swapped or disjoint layers are refused in the dialog, before the run starts."""
    layers = {one.name: one.read(form) for one in tool.parameters if isinstance(one, Raster)}
    if "FINE" in layers:
        jobs.check_pair(layers["COARSE"], layers["FINE"])


class _Relay(Feedback):
    def __init__(self, target: QgsProcessingFeedback) -> None:
        self._target = target

    def info(self, message: str) -> None:
        self._target.pushInfo(message)

    def warning(self, message: str) -> None:
        self._target.pushWarning(message)

    def progress(self, fraction: float) -> None:
        self._target.setProgress(100 * fraction)

    def cancelled(self) -> bool:
        return bool(self._target.isCanceled())
