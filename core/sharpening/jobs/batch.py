"""Sharpens a folder of products. On a cluster, each is fitted and written by one worker."""

import math
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...base.cancelling import checkpoint
from ...base.drafts import drafts_of
from ...base.errors import FinescaleError
from ...base.feedback import Silent
from ...base.layer import FilePath
from ...base.tool import current_call
from ...engine.runner import Run
from ...inputs.misfit import listed
from ...raster.opening import as_seen_here
from ...raster.products.delivery import products_in
from .. import tools
from ..parameters import Batch

_OWN = ("feedback", "scheduler")


def sharpenproducts(
    products: FilePath, output: FilePath, replace: bool, settings: Mapping[str, Any]
) -> Batch:
    found, folder = products_in(Path(products)), Path(output).absolute()
    if not found:
        raise FinescaleError(
            f"PRODUCTS '{products}' holds no Sentinel-2 or Landsat product. Choose the folder in "
            "which the downloads lie."
        )
    stacks = {name: folder / f"{name}.tif" for name in found}
    names = [name for name in found if replace or not stacks[name].exists()]
    failed = []
    with Run() as run:
        run.feedback.info(f"{len(found)} products, of which {len(found) - len(names)} are done.")
        options = {k: v for k, v in current_call.get().options.items() if k not in _OWN}
        # A worker's threads each take a product. This machine's all work on one.
        task = _Task({**settings, **options, **({"threads": 1} if run.is_remote else {})})
        pairs = [(str(found[name]), str(stacks[name])) for name in names]
        for name, (warnings, error) in zip(
            names, run.map(task, pairs, 0.99, math.inf), strict=True
        ):
            for warning in (*warnings, *([error] if error else [])):
                run.feedback.warning(f"{name}: {warning}")
            run.feedback.info(f"{name}: {'failed' if error else 'done'}.")
            failed += [name] * bool(error)
    # What dead workers left. Only now: drafts of products with long, alike names share a prefix.
    for draft in {one for name in names for one in drafts_of(stacks[name])}:
        shutil.rmtree(draft, ignore_errors=True)
    if failed:
        raise FinescaleError(
            f"{len(failed)} of {len(names)} products failed: {listed(failed)}. The log has the "
            "causes. The others are written, and a second run skips them."
        )
    return Batch(Path(output), len(names))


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
    settings: Mapping[str, Any]

    def __call__(self, paths: tuple[str, str]) -> tuple[list[str], str]:
        """The warnings, and any error."""
        product, output = map(as_seen_here, paths)
        feedback = _Noting()
        try:
            tools.sharpenproduct(product, output, **self.settings, feedback=feedback)
        except FinescaleError as error:
            return feedback.warnings, str(error)
        return feedback.warnings, ""
