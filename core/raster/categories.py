"""Class names and colours in files. rasterio cannot reach GDAL's category names."""

import contextlib
import html
import re
from collections.abc import Mapping
from pathlib import Path

from ..base.colours import as_hex, from_hex
from ..base.layer import Band
from .vendors import as_pam

_TAG = re.compile(r"CLASS_(NAME|COLOUR)_(-?\d+)")
_LONGEST_LIST = 1 << 16  # class names, in a list that runs from code 0


def as_tags(band: Band) -> dict[str, str]:
    """For the band's own metadata, which needs no sidecar and suits any data type."""
    tags = {f"CLASS_NAME_{code}": name for code, name in band.categories.items()}
    for code in band.categories.keys() & band.palette.keys():
        tags[f"CLASS_COLOUR_{code}"] = as_hex(band.palette[code])
    return tags


def read_colours(tags: Mapping[str, str]) -> dict[int, tuple[int, ...]]:
    colours = _tagged(tags, "COLOUR").items()
    return {code: (*colour, 255) for code, text in colours if (colour := from_hex(text))}


def _tagged(tags: Mapping[str, str], kind: str) -> dict[int, str]:
    matches = ((_TAG.fullmatch(key), text) for key, text in tags.items())
    return {int(match[2]): text for match, text in matches if match and match[1] == kind}


def is_category_tag(key: str) -> bool:
    return bool(_TAG.fullmatch(key))


def read_categories(path: str, tags: Mapping[str, str]) -> dict[int, str]:
    """From CF's attributes, our own tags, and the sidecar of any file at `path`."""
    codes = [] if "flag_masks" in tags else re.findall(r"-?[\d.]+", tags.get("flag_values", ""))
    meanings = zip(codes, tags.get("flag_meanings", "").split(), strict=False)
    names = {int(code): name for code, name in meanings if code.lstrip("-").isdecimal()}
    names |= _tagged(tags, "NAME")
    if not path:
        return names
    with contextlib.suppress(OSError, ValueError):
        sidecar = Path(f"{path}.aux.xml").read_text("utf-8")
        if listed := re.search(r"<CategoryNames>(.*?)</CategoryNames>", sidecar, re.DOTALL):
            items = re.findall(r"<Category\s*/>|<Category>(.*?)</Category>", listed[1], re.DOTALL)
            names |= {code: html.unescape(name) for code, name in enumerate(items) if name}
    return names


def write_sidecar(path: Path, band: Band) -> None:
    """Adds to GDAL's sidecar what the raster's first band has that its format cannot hold."""
    if element := as_pam(band.vendor_entries) + _classes_as_pam(band):
        sidecar, end = Path(f"{path}.aux.xml"), "</PAMDataset>"
        text = sidecar.read_text("utf-8") if sidecar.exists() else f"<PAMDataset>{end}"
        sidecar.write_text(text.replace(end, element + end), "utf-8")


def _classes_as_pam(band: Band) -> str:
    """GDAL's list of names by code, from which QGIS labels its legend.

    It also holds the colours of codes above 255, which rasterio 1.3 leaves out of the file.
    """
    names = band.categories
    if not names or min(names) < 0 or max(names) >= _LONGEST_LIST:
        return ""
    codes = range(max(names) + 1)
    items = (f"<Category>{html.escape(names.get(code, ''), False)}</Category>" for code in codes)
    content = f"<CategoryNames>{''.join(items)}</CategoryNames>"
    if len(codes) > 256:
        entry = '<Entry c1="{}" c2="{}" c3="{}" c4="{}"/>'
        entries = (entry.format(*band.palette.get(code, (0, 0, 0, 0))) for code in codes)
        content += f"<ColorTable>{''.join(entries)}</ColorTable>"
    return f'<PAMRasterBand band="1">{content}</PAMRasterBand>'
