"""Bands of quality flags and scene classes, and which of their codes mean clouds."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.band import Band
from ..numerics.tile import Array


@dataclass(frozen=True)
class _Scheme:
    """A pixel is cloudy if, for any pair of `fields`, its code's bits under the first are the
    second."""

    name: str  # a pattern
    fields: Sequence[tuple[int, int]]
    largest: float = math.inf

    def marks(self, codes: Array) -> Array:
        whole = codes.astype(np.int64)
        marks: Array = np.any([whole & bits == value for bits, value in self.fields], axis=0)
        return marks


def _codes(*codes: int) -> list[tuple[int, int]]:
    return [(0xFFFF, code) for code in codes]


def _bits(*places: int) -> list[tuple[int, int]]:
    return [(1 << place, 1 << place) for place in places]


_SCHEMES = (
    # Sentinel-2: shadow, two kinds of cloud, cirrus.
    _Scheme("scl|scene.classification", _codes(3, 8, 9, 10), largest=11),
    # Landsat Collection 2: dilated cloud, cirrus, cloud, shadow.
    _Scheme("qa.pixel", _bits(1, 2, 3, 4)),
    # Landsat Collection 1, Level 2: shadow, cloud.
    _Scheme("pixel.qa", _bits(3, 5)),
    # Landsat Collection 1, Level 1: cloud, and shadow with high confidence.
    _Scheme("bqa", [*_bits(4), (0b11 << 7, 0b11 << 7)]),
    # The Fmask program's own classes: shadow, cloud.
    _Scheme("cfmask|fmask4", _codes(2, 4)),
    # HLS: cirrus, cloud, beside a cloud, shadow.
    _Scheme("fmask", _bits(0, 1, 2, 3)),
    # MODIS reflectance: cloudy, mixed, shadow.
    _Scheme("state.(1km|500m|250m)", [(0b11, 1), (0b11, 2), *_bits(2)]),
    # MODIS vegetation indices: probably cloudy, or not produced.
    _Scheme("vi.quality", _bits(1)),
)
_OTHER_FLAGS = re.compile(
    r"(?<![a-z0-9])(qa.(radsat|aerosol)|qa60|udm2?|qc.(day|night|500m|250m)|pixel.reliability)"
    r"(?![a-z])|^(qa|qc|quality|cloud.?mask)$"
)
# The bands of Planet's usable data mask.
UDM2 = ("clear", "snow", "shadow", "haze_light", "haze_heavy", "cloud", "confidence", "udm1")
_OBSCURING = re.compile(r"cloud|shadow|cirrus|haze")
_NOT_OBSCURING = re.compile(r"clear|free|(?<![a-z])(no|not|non)(?![a-z])|cloudless|forest")


def is_named_as_flags(band: Band) -> bool:
    named = any(map(_OTHER_FLAGS.search, band.names))
    return named or has_known_codes(band) or bool(band.tag("flag_masks"))


def has_known_codes(band: Band) -> bool:
    return _scheme(band) is not None


def largest_flag(band: Band) -> float:
    scheme = _scheme(band)
    return scheme.largest if scheme else math.inf


def marking_bands(bands: Sequence[Band]) -> list[int]:
    """Those of a mask that count: its quality bands, or those named for clouds, or else all."""
    known = [n for n, band in enumerate(bands) if has_known_codes(band)]
    named = [n for n, band in enumerate(bands) if _obscures(band.name)]
    tells_clear = any("clear" in band.name.lower() for band in bands)
    return known or (named if tells_clear and named else list(range(len(bands))))


def marked(values: Array, band: Band) -> Array:
    """Clouds and their shadows if the band's codes are known, and else what is not zero."""
    codes = np.nan_to_num(values)
    scheme = _scheme(band) or _stated_scheme(band)
    return scheme.marks(codes) if scheme else codes != 0


def _scheme(band: Band) -> _Scheme | None:
    for name in band.names:
        for scheme in _SCHEMES:
            if re.search(rf"(?<![a-z0-9])({scheme.name})(?![a-z])", name):
                return scheme
    return None


def _stated_scheme(band: Band) -> _Scheme | None:
    """From the names of its classes, or CF's attributes for bit flags."""
    masks, values = (
        [int(number) for number in re.findall(r"-?\d+", band.tag(key))]
        for key in ("flag_masks", "flag_values")
    )
    meanings = zip(masks, values or masks, band.tag("flag_meanings").split(), strict=False)
    fields = [(bits, value) for bits, value, meaning in meanings if _obscures(meaning)]
    fields += _codes(*(code for code, name in band.categories.items() if _obscures(name)))
    return _Scheme("", fields) if fields else None


def _obscures(name: str) -> bool:
    return bool(_OBSCURING.search(name.lower())) and not _NOT_OBSCURING.search(name.lower())
