"""Takes a dialog's inputs to the child process, and brings the results back."""

import contextlib
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingUtils,
    QgsRasterDataProvider,
    QgsRectangle,
    QgsReferencedRectangle,
)

from ..core.base.errors import MissingPackages
from ..core.base.feedback import Feedback, Silent
from ..core.base.layer import Area, Layer
from ..core.base.tool import SETUP, Tool
from ..core.child.installer import Installer
from ..core.child.keeper import KEEPER
from .copies import copied
from .settings import chosen_python
from .sources import remote_settings

# Only these are known to be read nowhere but over the first input.
_ALIGNED = ("fine", "fine_classes", "mask")


def child_settings() -> dict[str, str]:
    return remote_settings() | chosen_python()


@dataclass
class Handover:
    """It is filled on the main thread, to which layers belong."""

    tool: Tool
    inputs: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=child_settings)
    providers: dict[str, QgsRasterDataProvider] = field(default_factory=dict)  # other than GDAL

    def check_pair(self) -> None:
        """Swapped or disjoint layers are refused in the dialog, before the run starts."""
        names = [one.name for one in self.tool.parameters[:2] if one.name in ("coarse", "fine")]
        pair = [self.inputs[name] for name in names if self.inputs.get(name)]
        if self.inputs.get("coarse_pixel_size") or self.inputs.get("fine_bands"):
            return  # the layers are then not paired as they are stored
        with contextlib.suppress(MissingPackages):  # the run offers to install them
            if len(pair) == 2 and not self._unreadable([*pair[0], *pair[1]], Silent()):
                KEEPER.ask("check_pair", pair, Silent(), self.settings)

    def run(
        self, paths: dict[str, Any], feedback: Feedback, agrees: Callable[[Sequence[str]], bool]
    ) -> dict[str, Any]:
        """Missing packages are installed first, if the user `agrees` to their names."""
        if self.tool.id == "installpackages":  # to run it is to agree
            return Installer(KEEPER, self.settings, feedback, bool).install(self.inputs["dask"])
        installer = Installer(KEEPER, self.settings, feedback, agrees)
        return installer.around(partial(self._run, paths, feedback))

    def _run(self, paths: dict[str, Any], feedback: Feedback) -> dict[str, Any]:
        if self.tool.group is SETUP:  # it needs to see the packages afresh
            KEEPER.dismiss()
        folder = QgsProcessingUtils.tempFolder()
        with tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as copies:
            values = self._readable(Path(copies), feedback) | paths
            outputs = [path for path in paths.values() if path]
            results = KEEPER.ask("job", (self.tool.id, values), feedback, self.settings, outputs)
        return dict(results)

    def _readable(self, folder: Path, feedback: Feedback) -> dict[str, Any]:
        rasters = {
            name: list(value)
            for name, value in self.inputs.items()
            if isinstance(value, list) and value and isinstance(value[0], Layer)
        }
        unreadable = self._unreadable([one for own in rasters.values() for one in own], feedback)
        first, covered = self.tool.parameters[0].name if rasters else "", None
        extent, zoom = _rectangle(self.inputs.get("extent")), self.inputs.get("zoom") or 1
        for name, layers in rasters.items():
            for index, layer in enumerate(layers):
                if layer in unreadable:
                    is_first = name == first
                    needed = extent if is_first else covered if name in _ALIGNED else None
                    provider, target = self.providers.get(layer.path), folder / f"{name}{index}.tif"
                    layers[index] = copied(layer, provider, needed, zoom, target, feedback)
            if name == first and unreadable:
                covered = self._covered(layers)
        return self.inputs | rasters

    def _covered(self, layers: list[Layer]) -> QgsReferencedRectangle | None:
        """What the job will read of its first input, with a margin."""
        area = KEEPER.ask("area", (layers, self.inputs.get("extent")), Silent(), self.settings)
        return _rectangle(area)

    def _unreadable(self, layers: list[Layer], feedback: Feedback) -> list[Layer]:
        asked = [layer for layer in layers if layer.path not in self.providers]
        quiet = _Unheard(feedback)
        answers = KEEPER.ask("can_open", (asked,), quiet, self.settings) if asked else []
        readable = [layer for layer, opens in zip(asked, answers, strict=True) if opens]
        return [layer for layer in layers if layer not in readable]


class _Unheard(Silent):
    def __init__(self, target: Feedback) -> None:
        self._target = target

    def begin_stage(self, name: str) -> None:
        self._target.begin_stage(name)

    def cancelled(self) -> bool:
        return self._target.cancelled()


def _rectangle(area: Area | None) -> QgsReferencedRectangle | None:
    if area is None:
        return None
    box = QgsRectangle(area.west, area.south, area.east, area.north)
    return QgsReferencedRectangle(box, QgsCoordinateReferenceSystem(area.crs))
