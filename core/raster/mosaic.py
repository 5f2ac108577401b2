"""An output as tiles under a VRT, so that any machine can write its own part."""

import contextlib
import html
import re
import secrets
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..base.errors import FinescaleError
from ..base.layer import Band
from ..numerics.tile import Array, Window
from . import read_back
from .complaints import raising_failed_writes
from .encoding import Encoding
from .grid import Grid
from .opening import as_seen_here, gdal_message, open_dataset
from .profiles import create

_SAMPLED_EVERY = 3  # parts. Reading all of them back costs 4 % of a fast run


@dataclass(frozen=True)
class Part:
    name: str
    window: Window
    bands: range  # of the whole, from zero
    size: int  # in bytes


@dataclass(frozen=True)
class Parts:
    """Where they go. This is all that a worker needs."""

    folder: str
    grid: Grid
    encoding: Encoding
    options: Mapping[str, str]

    def write(self, window: Window, values: Array, bands_before: int = 0) -> Part:
        """It has its name only once it is whole, since a task may die, or run twice."""
        folder = Path(as_seen_here(self.folder))
        name = f"{window.rows.start}_{window.columns.start}_{bands_before}.tif"
        draft, grid = folder / f"{name}.{secrets.token_hex(4)}", self.grid.crop(window)
        bands = [Band("")] * len(values)
        try:
            with (
                raising_failed_writes(),
                create(str(draft), "GTiff", grid, bands, self.encoding, self.options) as file,
            ):
                file.write(values)
            if self._is_sampled(window):
                _check(draft, grid.window, values)
            size = draft.stat().st_size
            draft.replace(folder / name)
        except Exception as error:  # GDAL's errors have no public base class
            raise FinescaleError(
                f"A part of the output could not be written in '{folder.parents[1]}' "
                f"({gdal_message(error)}). Check that the disk has room, and that every machine "
                "can write there."
            ) from error
        return Part(name, window, range(bands_before, bands_before + len(values)), size)

    def _is_sampled(self, window: Window) -> bool:
        """The parts on some diagonals are, and the last one, which a full disk would hit."""
        is_last = tuple(span.stop for span in window) == self.grid.shape
        return is_last or sum(span.start // len(span) for span in window) % _SAMPLED_EVERY == 0

    def link(self, vrt: Path, parts: Sequence[Part]) -> None:
        """Make them the sources of the VRT's bands. Raises OSError if one is not whole."""
        folder, sources = Path(self.folder), defaultdict(list)
        for part in parts:
            if (folder / part.name).stat().st_size != part.size:
                raise OSError("part of the file is missing")
            for own, band in enumerate(part.bands, start=1):
                sources[band + 1].append(_source(f"{folder.name}/{part.name}", own, part.window))
        for left in folder.glob("*.tif.*"):  # by a worker that died
            with contextlib.suppress(OSError):
                left.unlink()
        text = re.sub(
            r'<VRTRasterBand [^>]*band="(\d+)"[^>]*>',
            lambda found: "\n".join([found[0], *sources[int(found[1])]]),
            vrt.read_text("utf-8"),
        )
        vrt.write_text(text, "utf-8")


def _check(part: Path, window: Window, values: Array) -> None:
    # Looking its CRS up would take longer than the check.
    with open_dataset(str(part), driver="GTiff", GEOREF_SOURCES="NONE") as file:
        last = read_back.corners(window, values, 0)[-1:]
        list(read_back.check_blocks(file))
        list(read_back.check_patches(last, read_back.band_reader(file)))


def _source(path: str, band: int, window: Window) -> str:
    size = f'xSize="{window.shape[1]}" ySize="{window.shape[0]}"'
    return (
        f'<SimpleSource><SourceFilename relativeToVRT="1">{html.escape(path, False)}'
        f'</SourceFilename><SourceBand>{band}</SourceBand><SrcRect xOff="0" yOff="0" {size}/>'
        f'<DstRect xOff="{window.columns.start}" yOff="{window.rows.start}" {size}/></SimpleSource>'
    )
