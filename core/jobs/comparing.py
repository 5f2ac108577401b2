"""What the jobs that compare methods share: a crop to test on, and a scratch folder."""

import tempfile
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import FinescaleError, check_choice
from ..feedback import Silent
from ..raster.encoding import Encoding
from ..raster.grid import Grid
from ..raster.layer import Band
from ..raster.runner import Run
from ..raster.source import Source
from ..raster.stack import Stack, working_dtype
from ..tile import Array, Window


@dataclass(frozen=True)
class Comparison:
    """`ranking` holds the methods' ids, the best first; `scores` their ranking measure."""

    output: Path
    ranking: tuple[str, ...]
    scores: tuple[float, ...]

    @property
    def best_method(self) -> str:
        return self.ranking[0]

    @property
    def best_score(self) -> float:
        return self.scores[0]


def chosen_methods(methods: str | Sequence[str] | None, known: Collection[str]) -> list[str]:
    names = methods.replace(",", " ").split() if isinstance(methods, str) else methods
    for name in names or ():
        check_choice("METHODS", name, known)
    return list(dict.fromkeys(names or known))


def fullest_crop(run: Run, stack: Stack, size: int) -> Window:
    """The central square, unless another of a few candidates has clearly more valid pixels."""
    best, most = stack.grid.window, 0
    for shares in [(2, 2), *np.ndindex(5, 5)]:
        run.check_cancelled()
        starts = [max(n - size, 0) * s // 4 for n, s in zip(stack.grid.shape, shares, strict=True)]
        window = Window(*(range(start, start + size) for start in starts)).overlap(
            stack.grid.window
        )
        valid = np.count_nonzero(~np.isnan(stack.read(window, np.float32)).all(axis=0))
        if valid > 1.1 * most:
            best, most = window, int(valid)
        if 1.1 * most >= np.prod(window.shape):
            break
    if not most:
        raise FinescaleError(
            f"Layer {stack.label} has no valid pixel where it was sampled. "
            "Check its nodata value, or clip it to its data."
        )
    return best


class Scratch(Silent):
    """A temporary folder for inner jobs, and their feedback: silent, but they can be cancelled."""

    def __init__(self, run: Run, folder: Path) -> None:
        self._run, self.folder = run, folder

    def cancelled(self) -> bool:
        return self._run.feedback.cancelled()

    def write(self, name: str, values: Array, grid: Grid, bands: Sequence[Band]) -> Path:
        path = self.folder / f"{name}.tif"
        plain = [Band(band.name, tags=band.tags) for band in bands]
        with Run("scratch", {}, feedback=self) as run:
            encoding = Encoding(values.dtype.name)
            run.create_raster(path, grid, plain, encoding).write(grid.window, values)
        return path

    def read(self, path: Path) -> Array:
        with Run("scratch", {}, feedback=self) as run:
            source: Source = run.open("input", path, measurements=False)[0]
            return source.read(source.grid.window, working_dtype(source.bands))

    def timed(self, job: Callable[[], object]) -> float:
        """Seconds for a second run, since the first may compile the method."""
        job()
        start = time.perf_counter()
        job()
        return time.perf_counter() - start


@contextmanager
def scratch_folder(run: Run) -> Iterator[Scratch]:
    with tempfile.TemporaryDirectory(prefix="finescale-", ignore_cleanup_errors=True) as folder:
        yield Scratch(run, Path(folder))
