"""Sharpens a folder of products. On a cluster, each is fitted and written by one worker."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...base.cancelling import checkpoint
from ...base.drafts import new_owner, owned_by, remove_drafts
from ...base.errors import FinescaleError
from ...base.feedback import Silent
from ...base.layer import FilePath, as_layers
from ...base.tool import current_call
from ...engine.runner import Run
from ...inputs.misfit import listed
from ...raster.opening import as_seen_here
from ...raster.products.search import products_in
from ...raster.provenance import as_recorded, recorded_parameters
from ...raster.vectors import as_features, is_vector
from ..parameters import Batch

_OWN = ("feedback", "scheduler")
_PREVIEW = ("extent", "area", "bands")


def sharpenproducts(
    sharpen: Callable[..., object],
    products: FilePath,
    output: FilePath,
    replace: bool,
    settings: Mapping[str, Any],
) -> Batch:
    """Calls `sharpen`, the tool for one product, with these `settings` on each that is to do."""
    found, folder = products_in(Path(products)), Path(output).absolute()
    if not found:
        raise FinescaleError(
            f"PRODUCTS '{products}' holds no Sentinel-2 or Landsat product. Choose the folder in "
            "which the downloads lie."
        )
    stacks = {name: folder / f"{name}.tif" for name in found}
    call, owner, failed = current_call.get(), new_owner(), []
    with Run() as run:
        wanted = as_recorded(call.parameters)
        names = [name for name in found if replace or _is_to_do(run, stacks[name], wanted)]
        run.feedback.info(f"{len(found)} products, of which {len(found) - len(names)} are done.")
        options = {k: _portable(k, v) for k, v in call.options.items() if k not in _OWN}
        if run.is_remote:  # a worker's threads each take a product. This machine's all work on one
            options["threads"] = 1
        task = _Task(sharpen, {**settings, **options}, owner)
        pairs = [(str(found[name]), str(stacks[name])) for name in names]
        for name, (warnings, error) in zip(
            names, run.map(task, pairs, 0.99, math.inf), strict=True
        ):
            for warning in warnings:
                run.feedback.warning(f"{name}: {warning}")
            if error:
                run.feedback.warning(f"{name}: {error}")
                failed.append(name)
            run.feedback.info(f"{name}: {'failed' if error else 'done'}.")
    remove_drafts(folder, owner)  # what dead workers left
    if failed:
        raise FinescaleError(
            f"{len(failed)} of {len(names)} products failed: {listed(failed)}. The log has the "
            "causes. The others are written, and a second run skips them."
        )
    return Batch(Path(output), len(names))


def _portable(option: str, value: Any) -> Any:
    """Polygons travel whole, and paths as text: a worker may run another system."""
    if option not in ("area", "mask") or not value:
        return value
    return as_features(value) if option == "area" or is_vector(value) else as_layers(value)


def _is_to_do(run: Run, stack: Path, wanted: Mapping[str, object]) -> bool:
    """A preview gives way to the whole. Anything else stays, with a warning if it differs."""
    if not stack.exists():
        return True
    recorded = recorded_parameters(stack, "sharpenproduct")
    if recorded is None:
        cause = "is no stack that Finescale wrote"
    else:
        other = [key for key in wanted if key in recorded and recorded[key] != wanted[key]]
        if not other:
            return False
        narrower = [key for key in other if key in _PREVIEW]
        if narrower and all(wanted[key] is None for key in narrower):
            run.feedback.info(f"'{stack.name}' is only a part of its product, so it is made anew.")
            return True
        cause = f"was made with another {' and '.join(map(str.upper, other))}"
    run.feedback.warning(
        f"'{stack.name}' {cause}. It is left as it is, and its product is skipped. Switch REPLACE "
        "on, or choose another folder."
    )
    return False


class _Noting(Silent):
    def __init__(self) -> None:
        self.warnings: list[str] = []

    def warning(self, message: str) -> None:
        self.warnings.append(message)

    def progress(self, fraction: float) -> None:
        if fraction < 1:
            checkpoint(fraction)


@dataclass(frozen=True)
class _Task:
    sharpen: Callable[..., object]
    settings: Mapping[str, Any]
    owner: str

    def __call__(self, paths: tuple[str, str]) -> tuple[list[str], str]:
        """The warnings, and any error."""
        product, output = map(as_seen_here, paths)
        feedback = _Noting()
        try:
            with owned_by(self.owner):
                self.sharpen(product, output, **self.settings, feedback=feedback)
        except FinescaleError as error:
            return feedback.warnings, str(error)
        return feedback.warnings, ""
