"""The one runner: inputs, tasks, progress, cancelling and atomic outputs."""

import operator
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property, partial
from pathlib import Path
from types import TracebackType
from typing import Any, TypeVar

from ..base.errors import Cancelled, FinescaleError
from ..base.feedback import Abridged, Feedback
from ..base.layer import Band, FilePath, Inputs, Layer, as_layers, local_file
from ..base.tool import Call, current_call
from ..base.verdict import Verdict
from ..numerics.jit import noticing_compilation
from ..numerics.tile import Array, Window
from ..raster.block_cache import cache_needed, limited_cache
from ..raster.choosing import Aside, Selection, without_quality
from ..raster.creation_options import parse_creation_options
from ..raster.encoding import Encoding
from ..raster.grid import Grid
from ..raster.mosaic import Part, Parts
from ..raster.opening import gdal_environment
from ..raster.profiles import BLOCK
from ..raster.provenance import provenance_tags
from ..raster.replacing import stale_sidecars
from ..raster.source import Source
from ..raster.staging import Staged, is_among, publish_all, refuse_text_over_data
from ..raster.writer import Writer
from .cluster import Cluster, Remote
from .pool import Pending, Pool, Threads, cores, serial_blas

Item = TypeVar("Item")
Result = TypeVar("Result")

# Fixed, so that a scene always gives the same sample, and so the same output.
SAMPLING_SEED = 0
_FITTING = "Fitting the model"
_WORKING = "Working through the scene"
_TILE_ROWS = 1200  # pixels: the largest tile, with a halo
_LARGEST_TILE = 1024  # pixels each way
_TILE_BYTES = 96 << 20  # what one task should hold, where halving its tile costs little
# What all running tasks may hold together. It, not the core count, limits a large machine.
_TASKS_BYTES = 480 << 20


class Run:
    """One job, as a context. Its outputs appear together on success, and never otherwise."""

    def __init__(self, call: Call | None = None) -> None:
        self._call = call = call or current_call.get()
        options = call.options
        self.feedback: Feedback = options.get("feedback") or Feedback()
        self.verdict = Verdict()
        self._abridged = Abridged(self.feedback)
        self._nodata, self._alpha = options.get("nodata"), options.get("alpha") or "auto"
        self._creation_options = parse_creation_options(options.get("creation_options") or "")
        self._threads, self._tile_size = options.get("threads") or cores(), options.get("tile_size")
        self._sources: list[Source] = []
        self.set_aside: dict[str, Aside] = {}  # quality bands, by parameter
        self._protected: list[FilePath] = []
        self._writers: list[Writer] = []
        self._outputs: list[Staged] = []
        self._cleanup = ExitStack()
        self._done = 0.0
        self._thread, self._compiled, self._announced = threading.current_thread(), False, False
        self._scheduler = (options.get("scheduler") or "").strip()
        self._cluster: Cluster | None = None

    def __enter__(self) -> "Run":
        if self._scheduler:
            self._cluster = Cluster(self._scheduler)
            self._cleanup.callback(self._cluster.close)
        self._cleanup.enter_context(gdal_environment())
        self._cleanup.enter_context(serial_blas())
        self._cleanup.enter_context(noticing_compilation(self._note_compilation))
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        with self._cleanup:
            if isinstance(error, MemoryError):
                raise FinescaleError(
                    "The machine ran out of memory. Close other programs, or use fewer threads."
                ) from error
            if error is None:
                for writer in self._writers:
                    self._finish(writer)
                for doubt in dict.fromkeys(d for writer in self._writers for d in writer.doubts):
                    self.feedback.warning(doubt)
                for output in self._outputs:  # again, for the inputs that were opened later
                    self._refuse_replacing_inputs(output.name)
                self.check_cancelled()
                self.feedback.progress(1.0)  # from here on, it is too late to cancel
                notes = publish_all(self._outputs, self._input_files())
                for line in (*notes, *self.verdict.lines()):
                    self.feedback.info(line)

    def open(self, role: str, inputs: Inputs, measurements: bool = True) -> list[Source]:
        """Open the layers of one parameter. Class maps are not `measurements`.

        Of the tool's first parameter, only what the user selected is given.
        """
        sources = self.open_whole(role, inputs)
        if role == "fine":
            sources = self.selection.of_fine_bands(sources)
        for source in sources if measurements else ():
            source.report_doubts(self.feedback)
        if role == next(iter(self._call.parameters), None):
            chosen = self.selection
            sources = [
                chosen.masked(chosen.cropped(one, self._block(role, one)))
                for one in chosen.of_bands(sources)
            ]
        if measurements:
            sources, self.set_aside[role] = without_quality(sources, self.feedback)
        return sources

    def open_whole(self, role: str, inputs: Inputs) -> list[Source]:
        self.feedback.begin_stage("Reading the inputs")
        layers = as_layers(inputs)
        if not layers:
            raise FinescaleError(f"{role.upper()} has no layer. Choose at least one.")
        for layer in layers:
            self._sources.append(Source(layer, self._nodata, self._alpha))
            self._cleanup.callback(self._sources[-1].close)
        return self._sources[-len(layers) :]

    @cached_property
    def selection(self) -> Selection:
        self.protect(self._call.options.get("mask"), self._call.options.get("area"))
        return Selection.of(self._call.options, partial(self.open_whole, "mask"))

    def _block(self, role: str, source: Source) -> int:
        """A fine input is cropped to whole coarse pixels, so that those stay where they are."""
        if role in ("coarse", "fractions"):
            return 1
        zoom = self._call.parameters.get("zoom")
        return zoom if isinstance(zoom, int) else source.recorded_number("zoom") or 1

    def protect(self, *inputs: object) -> None:
        """Keep outputs from replacing input files that are not rasters."""
        self._protected += [one for one in inputs if isinstance(one, str | os.PathLike)]

    def create_raster(
        self,
        path: FilePath,
        grid: Grid,
        bands: Sequence[Band],
        encoding: Encoding,
        may_lose: bool = False,
    ) -> Writer:
        """Only a job that reports no figure of the values, or takes it from `read_back`, `may_lose`
        data to a creation option."""
        self._refuse_overwriting(path)
        stated = {key: text for one in reversed(self._sources) for key, text in one.tags.items()}
        writer = Writer(
            path,
            grid,
            bands,
            encoding,
            self._creation_options,
            other_bytes=sum(writer.size for writer in self._writers),
            may_lose=may_lose,
            stated=stated,
        )
        self._cleanup.callback(writer.discard)
        seed = self._call.parameters.get("seed", SAMPLING_SEED)
        writer.tag(provenance_tags(self._call.method, self._call.parameters, seed))
        self._writers.append(writer)
        self._outputs.append(writer.staged)
        return writer

    def create_text(self, path: FilePath) -> Staged:
        """A table or report, to fill with `write_text`. Made early, so a bad name fails early."""
        self._refuse_overwriting(path)
        refuse_text_over_data(path)
        staged = Staged(path)
        self._cleanup.callback(staged.discard)
        self._outputs.append(staged)
        return staged

    @contextmanager
    def read_back(self, writer: Writer) -> Iterator[Source]:
        """A lossy raster that has been filled, as it will be published."""
        self._finish(writer)
        with closing(Source(Layer(str(writer.staged.draft)), alpha="data")) as stored:
            yield stored

    def _finish(self, writer: Writer) -> None:
        self.feedback.begin_stage("Finishing and checking the file")
        with closing(writer.finish()) as steps:  # so that a cancelled one leaves no file open
            for _ in steps:
                self.check_cancelled()

    def record(self, key: str, text: str) -> None:
        """Add something that was estimated to the rasters' metadata."""
        for writer in self._writers:
            writer.tag({f"FINESCALE_{key}": text})

    @contextmanager
    def abridged(self, wanted: bool) -> Iterator[None]:
        """Log only new warnings meanwhile."""
        whole = self.feedback
        self.feedback = self._abridged if wanted else whole
        try:
            yield
        finally:
            self.feedback = whole

    def _note_compilation(self) -> None:
        self._compiled = True
        if threading.current_thread() is self._thread:
            self._announce_compilation()

    def _announce_compilation(self) -> None:
        if self._compiled and not self._announced:
            self._announced = True
            self.feedback.info("Compiling for this machine. Later runs will not need this time.")

    def check_cancelled(self) -> None:
        self._announce_compilation()
        if self.feedback.cancelled():
            raise Cancelled

    def map(
        self,
        task: Callable[[Item], Result],
        items: Sequence[Item],
        until: float,
        task_bytes: float = 1,
        stage: str = _WORKING,
    ) -> Iterator[Result]:
        """Results in order, with a bounded number in flight. Progress advances to `until`."""
        self.feedback.begin_stage(stage)
        if self._cluster:
            self._cluster.check(self._sources, self.check_cancelled)
            return self._results(Remote(self._cluster, task), items, until)
        threads = max(1, min(self._threads, int(_TASKS_BYTES / task_bytes)))
        return self._results(Threads(task, threads), items, until)

    def call(self, function: Callable[[], Result], until: float, stage: str = _FITTING) -> Result:
        """One long step, on a thread or worker of its own so that it can be cancelled."""
        (result,) = self.map(operator.methodcaller("__call__"), [function], until, stage=stage)
        return result

    def _results(self, pool: Pool, items: Sequence[object], until: float) -> Iterator[Any]:
        flight: deque[Pending] = deque()
        start, submitted = self._done, 0
        try:
            for finished in range(len(items)):
                while submitted < len(items) and len(flight) < pool.capacity:
                    flight.append(pool.submit(items[submitted]))
                    submitted += 1
                share = 0.0
                while share < 1:
                    self.check_cancelled()
                    share = flight[0].wait(0.1)
                    done = start + (until - start) * (finished + share) / len(items)
                    self._done = max(self._done, done)
                    self.feedback.progress(self._done)
                yield flight.popleft().result()
        finally:
            for pending in flight:
                pending.abandon()
            pool.close()

    @property
    def is_remote(self) -> bool:
        return self._cluster is not None

    def limit_cache(self, share: float) -> None:
        """Bound GDAL's cache to what reading `share` of the inputs' height at a time needs."""
        self._cleanup.enter_context(limited_cache(cache_needed(self._sources, share)))

    def limit_cache_for_tiles(self, grid: Grid) -> None:
        """For reading a row of the largest tiles of `grid`, with their halo."""
        self.limit_cache(_TILE_ROWS / grid.shape[0])

    def tile_size(self, tile_bytes: Callable[[int], float]) -> int:
        """The side of the tiles: whole blocks, unless a task of that size needs too much memory."""
        size = _LARGEST_TILE
        while size > 16:
            whole, half = tile_bytes(size), tile_bytes(size // 2)
            # Halving adds halo. Where that is much, or would split blocks, more memory is allowed.
            budget = _TASKS_BYTES / 2 if whole < 3.4 * half else _TILE_BYTES
            if whole <= max(_TASKS_BYTES if size <= BLOCK else budget, 2 * half):
                break
            size //= 2
        return int(self._tile_size or size)

    def write_tiles(
        self,
        task: Callable[[Window], tuple[Mapping[str, Array], Result]],
        writers: Mapping[str, Writer],
        tile_bytes: Callable[[int], float],
        until: float = 0.99,
    ) -> list[Result]:
        """Fill the writers, which share a grid. The task returns stored values, and a note."""
        size = self.tile_size(tile_bytes)
        windows = list(next(iter(writers.values())).grid.window.split(size))
        notes = []
        mosaics = {name: writer.parts for name, writer in writers.items() if writer.parts}
        work, needed = partial(_with_parts, task, mosaics), tile_bytes(size)
        results = self.map(work, windows, until, needed, stage="Computing and writing the result")
        for window, (values, parts, note) in zip(windows, results, strict=True):
            for name, writer in writers.items():
                if name in parts:
                    writer.written.append(parts[name])
                else:
                    writer.write(window, values[name])
            notes.append(note)
        return notes

    def _input_files(self) -> dict[Path, str]:
        """Every local file that the job reads, and the words for it."""
        files = {Path(one).resolve(): "one of the inputs" for one in self._protected}
        for source in self._sources:
            for file in filter(None, (local_file(source.layer.path), *source.files)):
                files[file] = f"a file of the input {source.label}"
        return files

    def _refuse_replacing_inputs(self, path: FilePath) -> None:
        inputs = self._input_files()
        for file, words in inputs.items():
            if is_among(path, [file]):
                raise FinescaleError(f"Output '{path}' is {words}. Choose another name.")
        for sidecar in stale_sidecars(Path(path).resolve()):
            if sidecar in inputs:
                raise FinescaleError(
                    f"Output '{path}' would be read together with '{sidecar.name}', which is "
                    f"{inputs[sidecar]}. Choose another name."
                )

    def _refuse_overwriting(self, path: FilePath) -> None:
        self._refuse_replacing_inputs(path)
        if is_among(path, [output.path for output in self._outputs]):
            raise FinescaleError(f"Two outputs are named '{path}'. Give each its own name.")


def _with_parts(
    task: Callable[[Window], tuple[Mapping[str, Array], Result]],
    mosaics: Mapping[str, Parts],
    window: Window,
) -> tuple[dict[str, Array], dict[str, Part], Result]:
    """What belongs to a mosaic is written where it was made, and does not travel."""
    values, note = task(window)
    parts = {name: one.write(window, values[name]) for name, one in mosaics.items()}
    return {name: one for name, one in values.items() if name not in parts}, parts, note
