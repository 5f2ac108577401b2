"""What a vendor's side file, which GDAL reads into the IMD domain, says of each band."""

import html
import re
from collections.abc import Mapping
from dataclasses import replace

from ..base.band import Band

DOMAIN = "IMD"
# Maxar's band ids and their common names, in the order of its products.
_MAXAR_BANDS = {
    "C": "coastal", "B": "blue", "G": "green", "Y": "yellow", "R": "red", "RE": "red edge",
    "N": "nir", "N2": "nir2", **{f"S{number}": "" for number in range(1, 9)}, "P": "pan",
}  # fmt: skip
_OF_A_BAND = re.compile(rf"(?:IMD\.)?BAND_({'|'.join(_MAXAR_BANDS)})\.(\w+)")
_OF_THE_GRID = re.compile(r"(numRows|numColumns|rowSpacing|colSpacing|productGSD)$", re.IGNORECASE)
_CALIBRATION = ("absCalFactor", "effectiveBandwidth")


def band_ids(entries: Mapping[str, str], count: int) -> list[str]:
    """Maxar's, in the file's order. They are empty unless the side file lists `count` bands."""
    listed = {found[1] for key in entries if (found := _OF_A_BAND.fullmatch(key))}
    if len(listed) != count:
        return [""] * count
    # Older GDAL sorts the entries. A product in another order, such as RGB, spells it out.
    spelled = (entries.get("bandId") or entries.get("IMD.BANDID", "")).strip('"')
    if sorted(spelled) == sorted(listed):
        return list(spelled)
    return [one for one in _MAXAR_BANDS if one in listed]


def lasting_entries(entries: Mapping[str, str]) -> dict[str, str]:
    """Without those on the size of the grid, which no output shares."""
    return {key: text for key, text in entries.items() if not _OF_THE_GRID.search(key)}


def with_vendor_entries(band: Band, entries: Mapping[str, str], band_id: str) -> Band:
    """Its own calibration joins its tags, which every format keeps."""
    own = {
        found[2].lower(): text
        for key, text in entries.items()
        if (found := _OF_A_BAND.fullmatch(key)) and found[1] == band_id
    }
    tags = {key: own[key.lower()] for key in _CALIBRATION if key.lower() in own}
    if common_name := _MAXAR_BANDS.get(band_id):
        tags["common_name"] = common_name
    return replace(band, tags={**band.tags, "": {**tags, **band.tags[""]}}, vendor_entries=entries)


def as_pam(entries: Mapping[str, str]) -> str:
    """For GDAL's own sidecar. A new .IMD could replace that of an input with the same stem."""
    items = (
        f'<MDI key="{html.escape(key)}">{html.escape(text)}</MDI>' for key, text in entries.items()
    )
    return f'<Metadata domain="{DOMAIN}">{"".join(items)}</Metadata>' if entries else ""
