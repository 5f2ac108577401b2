"""A temporary folder, through which arrays reach the jobs and come back."""

import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..base.feedback import Feedback, Silent
from ..base.layer import Band
from ..base.tool import Call
from ..numerics.tile import Array
from ..raster.encoding import Encoding
from ..raster.grid import Grid
from ..raster.stack import working_dtype
from .runner import Run


class Scratch(Silent):
    """A temporary folder for inner jobs, and their feedback: silent, but they can be cancelled."""

    def __init__(self, outer: Feedback, folder: Path) -> None:
        self._outer, self.folder = outer, folder

    def begin_stage(self, name: str) -> None:
        self._outer.begin_stage(name)

    def cancelled(self) -> bool:
        return self._outer.cancelled()

    def write(self, name: str, values: Array, grid: Grid, bands: Sequence[Band]) -> Path:
        path = self.folder / f"{name}.tif"
        plain = [Band(band.name, tags=band.tags) for band in bands]
        with Run(Call("scratch", {}, {"feedback": self})) as run:
            encoding = Encoding(values.dtype.name)
            run.create_raster(path, grid, plain, encoding).write(grid.window, values)
        return path

    def read(self, path: Path) -> Array:
        return self.read_placed(path)[0]

    def read_placed(self, path: Path) -> tuple[Array, Grid]:
        with Run(Call("scratch", {}, {"feedback": self})) as run:
            source = run.open("input", path, measurements=False)[0]
            return source.read(source.grid.window, working_dtype(source.bands)), source.grid

    def timed(self, job: Callable[[], object]) -> float:
        """Seconds for a second run, since the first may compile the method."""
        job()
        start = time.perf_counter()
        job()
        return time.perf_counter() - start


@contextmanager
def scratch_folder(outer: Feedback) -> Iterator[Scratch]:
    with tempfile.TemporaryDirectory(prefix="finescale-", ignore_cleanup_errors=True) as folder:
        yield Scratch(outer, Path(folder))
