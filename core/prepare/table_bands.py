"""Which row of an endmember table belongs to each band of the image."""

import re
from collections.abc import Sequence

from ..base.band import Band
from ..base.band_matching import match_bands
from ..base.band_names import nanometres
from ..base.errors import FinescaleError
from ..base.feedback import Feedback
from ..base.text_table import decimal_mark, number

_SHORTEST = 300  # nanometres: no image is taken further into the ultraviolet
_LONGEST = 20_000  # nanometres, beyond the thermal infrared
_ROUNDING = 1.0  # nanometres
_NOT_A_CENTRE = re.compile(r"fwhm|width|(?<![a-z])(id|index|code|no|nr)(?![a-z])", re.IGNORECASE)

Labels = Sequence[tuple[str, Sequence[str]]]  # columns, each with its heading


def labelled_bands(labels: Labels) -> list[Band]:
    """What each row is called, and its wavelength. Empty if the rows have no labels."""
    names: Sequence[str] = []
    centres: list[float] = []
    for heading, cells in labels:
        values = _numbers(cells)
        if values is None:
            names = cells
        elif not centres and _are_wavelengths(values) and not _NOT_A_CENTRE.search(heading):
            centres, names = values, names or cells
        elif not names:
            names = [f"band {value:g}" for value in values]
    if not centres:
        return [Band(name) for name in names]
    return [
        Band(name, tags={"": {"wavelength": str(centre)}})
        for name, centre in zip(names, centres, strict=False)
    ]


def are_matched(rows: Sequence[Band], bands: Sequence[Band]) -> bool:
    return bool(rows) and match_bands(bands, rows).places is not None


def holds_wavelengths_of(cells: Sequence[str], bands: Sequence[Band]) -> bool:
    """Whatever its heading is."""
    centres = _numbers(cells) or []
    if len(bands) < 3 or len(centres) < len(bands) or not all(one.wavelength for one in bands):
        return False
    # Closely, since reflectances can pass for micrometres.
    return all(
        any(abs(nanometres(centre) - (band.wavelength or 0)) <= _ROUNDING for centre in centres)
        for band in bands
    ) and list(centres) in (sorted(centres), sorted(centres, reverse=True))


def rows_of(
    table: str, rows: Sequence[Band], bands: Sequence[Band], feedback: Feedback
) -> list[int]:
    """Position is the last resort."""
    in_order = list(range(len(bands)))
    if not rows:
        return in_order
    match = match_bands(bands, rows)
    if match.places is not None:
        if match.places != in_order or len(rows) > len(bands):
            feedback.info(f"The table's bands are matched to the image's by {match.basis}.")
        return match.places
    unlike = (
        (band, row)
        for band, row in zip(bands, rows, strict=False)
        if band.designation and row.designation not in ("", band.designation)
    )
    may_count = _only_count(rows) or _only_count(bands)
    if not (doubted := match.conflict or (None if may_count else next(unlike, None))):
        return in_order
    band, row = doubted
    if row is None:
        stated = f" ({band.wavelength:g} nm)" if band.wavelength else ""
        raise FinescaleError(
            f"The endmember table '{table}' has no row for band '{band.name}'{stated} of "
            f"'{band.layer}'. Resample the table to the image's bands, or leave that one out with "
            "BANDS."
        )
    if match.conflict and not may_count:
        raise FinescaleError(
            f"The endmember table '{table}' has '{row.name}' where the image has '{band.name}'. "
            "Put its bands in the image's order, or give them the image's band names."
        )
    feedback.warning(
        f"The bands of the endmember table '{table}' are taken in order, so its '{row.name}' is "
        f"the image's '{band.name}'. If that is wrong, give them the image's band names."
    )
    return in_order


def _only_count(bands: Sequence[Band]) -> bool:
    """'Band 1', 'Band 2' and so on may be places in a file, and not a sensor's numbers."""
    return all(
        re.fullmatch(rf"band[ _]?0*{place}", band.name, re.IGNORECASE)
        for place, band in enumerate(bands, start=1)
    )


def _numbers(cells: Sequence[str]) -> list[float] | None:
    """A last cell such as 'Total' is left out."""
    mark = decimal_mark(cells)
    values = [number(cell, mark) for cell in cells]
    if not values or None in values[: max(len(values) - 1, 1)]:
        return None
    return [value for value in values if value is not None]


def _are_wavelengths(values: Sequence[float]) -> bool:
    counts = all(value.is_integer() for value in values) and min(values) < _SHORTEST
    return not counts and all(_SHORTEST <= nanometres(value) <= _LONGEST for value in values)
