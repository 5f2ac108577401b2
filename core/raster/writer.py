"""Writes one raster, and makes sure that all of it reached the disk."""

import contextlib
import math
from collections.abc import Generator, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from ..base.errors import FinescaleError
from ..base.formats import driver_for
from ..base.layer import Band, FilePath
from ..numerics.tile import Array, Window
from . import conversion, profiles, read_back
from .categories import write_sidecar
from .complaints import raising_failed_writes
from .creation_options import Options, spelled, try_options
from .encoding import Encoding
from .grid import Grid
from .lossy import mask_holes, measure_loss
from .mosaic import Part, Parts
from .netcdf_file import NetcdfFile
from .opening import as_slices, gdal_message, open_dataset
from .staging import Staged

_MOST_BANDS = 65535  # GeoTIFF's limit
_HOPED_COMPRESSION = 4  # times smaller, so that a run that might fit is not refused


class Writer:
    """An output raster under construction. Only the job's own thread may use it.

    GeoTIFF and Erdas Imagine are written in place, and a mosaic tile by tile. COG, NetCDF and
    anything lossy are copied from a plain GeoTIFF at the end. `stated` are the inputs' tags.
    """

    def __init__(
        self,
        path: FilePath,
        grid: Grid,
        bands: Sequence[Band],
        encoding: Encoding,
        creation_options: Options,
        *,
        other_bytes: int,
        may_lose: bool,
        stated: Mapping[str, str],
    ) -> None:
        if len(bands) > _MOST_BANDS:
            raise FinescaleError(
                f"Output '{path}' would have {len(bands)} bands, and the limit is {_MOST_BANDS}. "
                "Ask for fewer."
            )
        self.grid, self.bands, self.encoding = grid, list(bands), encoding
        self._name, self._format = str(path), driver_for(path, creation_options.get("DRIVER"))
        self._options = {key: text for key, text in creation_options.items() if key != "DRIVER"}
        self.doubts: list[str] = []
        self.is_lossy = False
        self._netcdf: NetcdfFile | None = None
        if self._format == "netCDF":
            self._netcdf = NetcdfFile(self._name, grid, bands, encoding, self._options, stated)
            self.doubts += self._netcdf.doubts
        else:
            self._try_options(may_lose)
        self._is_copied = self.is_lossy or self._format in ("COG", "netCDF")
        self.size = self._bytes_needed()
        self._tags: dict[str, str] = {}
        self._sample, self._is_finished = read_back.Sample(), False
        self.parts: Parts | None = None
        self.written: list[Part] = []
        self.staged = Staged(path, self.size + other_bytes)
        try:
            self._create()
        except BaseException:
            self.discard()
            raise

    def write(self, window: Window, values: Array, bands_before: int = 0) -> None:
        if self.parts:
            self.written.append(self.parts.write(window, values, bands_before))
            return
        indexes = list(range(bands_before + 1, bands_before + len(values) + 1))
        values = values.astype(self._dtype, copy=False)
        with self._reporting():
            self._dataset.write(values, indexes, window=as_slices(window))
        self._sample.note(window, values, bands_before)

    def tag(self, tags: Mapping[str, str]) -> None:
        self._tags |= tags
        with self._reporting():
            if not self._dataset.closed:
                self._dataset.update_tags(**tags)
                return
            # A lossy file is finished early, to be measured. It is now copied once more.
            with open_dataset(str(self._draft), "r+") as draft:
                draft.update_tags(**tags)
            self._is_finished = False

    def finish(self) -> Generator[None, None, None]:
        """Close the file and read it back. This yields often, so that the caller can cancel."""
        if self._is_finished:
            return
        with self._reporting():
            if not self._dataset.closed:
                yield from self._close()
            if self._netcdf:
                patches = self._sample.patches
                yield from self._netcdf.write(self._draft, self.staged.draft, self._tags, patches)
            elif self.is_lossy:
                yield from self._copy_with_loss()
            else:
                if self._is_copied:
                    yield from self._copy()
                yield from self._check([] if self.parts else self._sample.patches)
            if self._format not in ("netCDF", "VRT"):
                write_sidecar(self.staged.draft, self.bands[0])
        self._is_finished = True

    def discard(self) -> None:
        with contextlib.suppress(Exception):
            self._dataset.close()
        self.staged.discard()

    def _try_options(self, may_lose: bool) -> None:
        driver = "GTiff" if self._format == "VRT" else self._format
        count = len(self.bands)
        words = f"'{self._name}', which has {count} band(s) of {self.encoding.dtype}"
        survives = partial(profiles.survives, driver, self.grid, self.bands, self.encoding)
        trial = try_options(self._options, survives, words)
        self.doubts += trial.doubts
        if not trial.is_lossy:
            return
        if not may_lose or profiles.has_codes(self.bands):
            self._forgo_loss("this result has to be exact")
        elif self._format not in ("GTiff", "COG"):
            self._forgo_loss("only a .tif may do so")
        else:
            self.is_lossy = True

    def _forgo_loss(self, reason: str) -> None:
        self.doubts.append(
            f"CREATION_OPTIONS: {spelled(self._options)} would lose data of '{self._name}', and "
            f"{reason}. It is compressed without loss instead."
        )
        self.is_lossy = False
        self._options = {"COMPRESSED": "YES"} if self._format == "HFA" else {"COMPRESS": "DEFLATE"}

    def _bytes_needed(self) -> int:
        plain = math.prod(self.grid.shape) * len(self.bands) * np.dtype(self._dtype).itemsize
        is_compressed = self._options.get("COMPRESS", "NONE").upper() != "NONE"
        final = plain // _HOPED_COMPRESSION if is_compressed else plain
        return final + plain if self._is_copied else final

    @property
    def _dtype(self) -> str:
        return (self._netcdf or self).encoding.dtype

    def _create(self) -> None:
        self._draft, driver, options = self.staged.draft, self._format, self._options
        with self._reporting():
            if self._is_copied:
                self._draft, driver, options = self.staged.new_scratch() / "a.tif", "GTiff", {}
            elif driver == "VRT":
                self.parts = Parts(str(self.staged.new_parts()), self.grid, self.encoding, options)
                options = {}
            layout = self.grid, self.bands, (self._netcdf or self).encoding
            self._dataset = profiles.create(str(self._draft), driver, *layout, options)
            if not self._netcdf:
                profiles.describe(self._dataset, *layout)

    def _close(self) -> Iterator[None]:
        with raising_failed_writes():
            self._dataset.close()
        if self.parts:
            self.parts.link(self._draft, self.written)
        if self._is_copied:
            yield from self._check_draft()

    def _check_draft(self) -> Iterator[None]:
        """A block that is missing would be copied as a hole."""
        with open_dataset(str(self._draft)) as draft:
            yield from read_back.check_blocks(draft)

    def _copy(self) -> Iterator[None]:
        layout = self.grid, self.bands, self.encoding
        options = profiles.with_defaults(self._format, *layout, self._options)
        yield from conversion.copy(self._draft, self.staged.draft, self._format, options)

    def _copy_with_loss(self) -> Iterator[None]:
        yield from self._copy()
        loss = yield from measure_loss(self._draft, self.staged.draft, self.bands)
        if loss.moves_holes and loss.bands_share_holes and self.encoding.nodata is not None:
            yield from mask_holes(self._draft)
            yield from self._copy()
            loss = yield from measure_loss(self._draft, self.staged.draft, self.bands)
        if loss.moves_holes:
            self._forgo_loss("the holes of its bands would not stay in place")
            yield from self._copy()
        elif loss.largest_change:
            self.doubts.append(
                f"CREATION_OPTIONS: {spelled(self._options)} loses data. Values of '{self._name}' "
                f"are changed by up to {loss.largest_change:.3g}. To keep them, use "
                "COMPRESS=DEFLATE alone."
            )
        yield from self._check([])

    def _check(self, patches: list[read_back.Patch]) -> Iterator[None]:
        with open_dataset(str(self.staged.draft)) as written:
            read_back.check_description(written, self.grid, written.tags())
            if written.driver == "GTiff":
                yield from read_back.check_blocks(written)
            yield from read_back.check_patches(patches, read_back.band_reader(written))

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # GDAL's errors have no public base class
            cause = gdal_message(error)
            if self._options:  # some fail only on a file of several blocks
                cause += f", with CREATION_OPTIONS {spelled(self._options)}"
            raise self.staged.failure(cause) from error
