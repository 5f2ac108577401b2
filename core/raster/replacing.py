"""What goes with an older output when a new one takes its name."""

import contextlib
import re
from collections.abc import Collection
from pathlib import Path

from rasterio.errors import RasterioError

from ..base.xml_tree import parse_xml, text_of
from .opening import open_dataset

PARTS = ".parts-"
_TILE = r"\d+_\d+_\d+\.tif"
# After the raster's name: a mask, pyramids of the raster or of a NetCDF variable, and statistics.
_DERIVED = r"(?i:(\.msk|_\d+(?=\.ovr))?(\.ovr)*(\.aux\.xml)?)"


def stale_sidecars(raster: Path) -> list[Path]:
    """The statistics, pyramids and mask that GDAL would apply to a new file of this name."""
    erdas = {f"{name}{end}" for name in (raster.stem, raster.name) for end in (".aux", ".rrd")}
    erdas = {name.lower() for name in erdas}
    derived = re.compile(re.escape(raster.name) + _DERIVED)
    return [
        one
        for one in _files_named(raster.parent, raster.stem)
        if (one.name != raster.name and derived.fullmatch(one.name))
        or (one.name.lower() in erdas and _serves(one, raster))
    ]


def tiles_of(vrt: Path) -> list[Path]:
    """The tiles that one of our own mosaics lists, if their folder still bears its name."""
    if vrt.suffix.lower() != ".vrt":
        return []
    try:
        root = parse_xml(vrt.read_bytes())
    except (OSError, ValueError):
        return []
    if root.find("Metadata/MDI[@key='FINESCALE_VERSION']") is None:
        return []
    ours = re.compile(rf"{re.escape(vrt.stem + PARTS)}[0-9a-f]{{8}}/{_TILE}")
    names = {text_of(one) for one in root.iter("SourceFilename")}
    return [vrt.parent / name for name in sorted(names) if ours.fullmatch(name)]


def remove_tiles(tiles: Collection[Path], inputs: Collection[Path]) -> list[str]:
    """Unless something still rests on them. Returns a note for each folder that stays."""
    notes = []
    for folder in sorted({tile.parent for tile in tiles}):
        own = {tile.name for tile in tiles if tile.parent == folder}
        if any(one.parent == folder.resolve() for one in inputs):
            notes.append(f"The older tiles in '{folder}' are kept, since an input rests on them.")
        elif user := _vrt_that_uses(folder):
            notes.append(f"The older tiles in '{folder}' are kept, since '{user.name}' uses them.")
        else:
            for file in _files_named(folder, ""):
                if (found := re.fullmatch(f"({_TILE}){_DERIVED}", file.name)) and found[1] in own:
                    with contextlib.suppress(OSError):
                        file.unlink()
            with contextlib.suppress(OSError):
                folder.rmdir()
            if folder.exists():
                notes.append(f"The folder '{folder}' is kept, since it still holds other files.")
    return notes


def _files_named(folder: Path, start: str) -> list[Path]:
    try:
        return [one for one in folder.iterdir() if one.name.startswith(start) and one.is_file()]
    except OSError:
        return []


def _serves(pyramids: Path, raster: Path) -> bool:
    """Erdas pyramids drop their raster's ending, so they may be those of a neighbour.

    They name their raster. If that is gone, GDAL takes them for any other's.
    """
    try:
        with open_dataset(str(pyramids), driver="HFA") as dataset:
            named = dataset.tags(ns="HFA").get("HFA_DEPENDENT_FILE", "")
    except (RasterioError, OSError):
        return False
    return bool(named) and (named == raster.name or not (raster.parent / named).exists())


def _vrt_that_uses(folder: Path) -> Path | None:
    """A copy of the older mosaic, say, beside the folder or in it."""
    token = folder.name[folder.name.rindex(PARTS) :].encode()
    for file in (*_files_named(folder.parent, ""), *_files_named(folder, "")):
        with contextlib.suppress(OSError):
            is_vrt = ".vrt" in file.name.lower()
            if is_vrt and (file.parent == folder or token in file.read_bytes()):
                return file
    return None
