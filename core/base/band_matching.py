"""Finds each of some bands among others, by what both sides state."""

import itertools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from .band import Band

_WAVELENGTH_SLACK = 0.06  # as a share: the near infrared is listed at anything from 830 to 865 nm


@dataclass(frozen=True)
class Match:
    """`places` is None if the statements do not settle it. Then `conflict` may name a band, with
    what stands in its place, which shows that going by position would be wrong."""

    places: list[int] | None
    basis: str = ""
    conflict: tuple[Band, Band | None] | None = None


def match_bands(wanted: Sequence[Band], offered: Sequence[Band]) -> Match:
    """Spare ones among those that are offered are ignored."""
    # What all bands share is said of their file, and tells none of them from another.
    is_told_apart = len({band.wavelength for band in wanted}) > 1 or len(wanted) == 1
    if is_told_apart and all(band.wavelength for band in (*wanted, *offered)):
        spectral = _by_wavelength(wanted, offered)
        if spectral.places is not None or spectral.conflict:
            return spectral
    for basis, key in _KEYS:
        if (places := _places(wanted, offered, key)) is not None:
            return Match(places, basis)
    for basis, key in _KEYS:
        own, keys = [key(band) for band in wanted], [key(band) for band in offered]
        for position, band in enumerate(wanted):
            is_elsewhere = key(band) and own.count(key(band)) == keys.count(key(band)) == 1
            if is_elsewhere and keys.index(key(band)) != position:
                beside = offered[position] if position < len(offered) else None
                return Match(None, basis, (band, beside))
    return Match(None)


def _plain_name(band: Band) -> str:
    return "".join(band.name.lower().replace("_", " ").replace("-", " ").split())


def _date(band: Band) -> Hashable:
    day_or_time = band.date if any(band.date[3:]) else band.date[:3]
    return (day_or_time, band.levels) if band.date or band.levels else None


_KEYS: tuple[tuple[str, Callable[[Band], Hashable]], ...] = (
    ("name", _plain_name),
    ("date", _date),
    ("band number", lambda band: band.designation),
    ("name", lambda band: band.common_name),
)


def _places(
    wanted: Sequence[Band], offered: Sequence[Band], key: Callable[[Band], Hashable]
) -> list[int] | None:
    """Where each is among the offered, if each is there once."""
    own, keys = [key(band) for band in wanted], [key(band) for band in offered]
    if all(own) and len(set(own)) == len(own) and all(keys.count(one) == 1 for one in own):
        return [keys.index(one) for one in own]
    return None


def _by_wavelength(wanted: Sequence[Band], offered: Sequence[Band]) -> Match:
    own, others = ([band.wavelength or 0.0 for band in one] for one in (wanted, offered))
    slacks = _slacks(own)
    places = [min(range(len(others)), key=lambda n: abs(others[n] - one)) for one in own]
    for band, centre, place, slack in zip(wanted, own, places, slacks, strict=True):
        if abs(others[place] - centre) > slack:
            return Match(None, "wavelength", (band, None))
    # Several dates of one band share their wavelength.
    return Match(places if len(set(places)) == len(places) else None, "wavelength")


def _slacks(centres: Sequence[float]) -> list[float]:
    """How far off each band's counterpart may be: no nearer to another band."""
    distinct = sorted(set(centres))
    gaps = sorted(b - a for a, b in itertools.pairwise(distinct))
    slacks = [_WAVELENGTH_SLACK * centre for centre in centres]
    if not gaps:
        return slacks
    nearest = (min(abs(one - centre) for one in distinct if one != centre) for centre in centres)
    # Where two spectrometers overlap, their bands are closer than a table's rounding.
    usual = gaps[len(gaps) // 2]
    return [min(slack, max(gap, usual) / 2) for slack, gap in zip(slacks, nearest, strict=True)]
