"""Published MTFs at the Nyquist frequency, and how to recognise the sensors that have them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class KnownSensor:
    """`bands` gives each band's MTF and its pixel size as delivered, in metres, by its name."""

    name: str
    pattern: str  # in file names and metadata
    bands: Mapping[str, tuple[float, tuple[float, float]]]
    visible: str = "123"  # the names of its blue, green and red bands


@dataclass(frozen=True)
class Recognised:
    name: str
    mtfs: tuple[float, ...]
    as_delivered: bool  # false if the bands have been brought to another resolution
    colours: tuple[str, ...] = field(default=(), compare=False)  # empty for an invisible band


def _numbered(
    mtfs: Sequence[float], sizes: tuple[float, float]
) -> dict[str, tuple[float, tuple[float, float]]]:
    return {str(number): (mtf, sizes) for number, mtf in enumerate(mtfs, start=1)}


# The least and greatest pixel size, in metres.
_TEN = (10.0, 10.0)
_TWENTY = (20.0, 20.0)
_THIRTY = (30.0, 30.0)
_SIXTY = (60.0, 60.0)
# The commercial sensors' values are those of the pan-sharpening toolbox of Vivone et al. (2021).
SENSORS = (
    # The 10 m bands have 0.24 to 0.28.
    KnownSensor(
        "Sentinel-2",
        r"sentinel.?2|s2[abc]?_msi|\bs2[abc]\b|t\d\d[a-z]{3}_\d{8}t",
        {
            **dict.fromkeys("2348", (0.26, _TEN)),
            "5": (0.365, _TWENTY),
            "6": (0.33, _TWENTY),
            "7": (0.34, _TWENTY),
            "8a": (0.32, _TWENTY),
            "11": (0.205, _TWENTY),
            "12": (0.235, _TWENTY),
            "1": (0.32, _SIXTY),
            "9": (0.295, _SIXTY),
        },
        "234",
    ),
    # The reflective bands' nominal value. The thermal ones are enlarged before delivery.
    KnownSensor(
        "Landsat 8 or 9",
        r"l[co]0?[89](_l[12]|\d{13})|landsat.?[89]|\bl[89]_b\d",
        _numbered([0.3] * 7, _THIRTY),
        "234",
    ),
    KnownSensor(
        "Landsat 7",
        r"le0?7(_l[12]|\d{13})|landsat.?7|\bl7_b\d",
        dict.fromkeys("123457", (0.3, _THIRTY)),
    ),
    KnownSensor(
        "WorldView-2",
        r"worldview.?2|\bwv.?0?2\b",
        _numbered([0.35] * 7 + [0.27], (1.5, 2.6)),
        "235",
    ),
    KnownSensor(
        "WorldView-3",
        r"worldview.?3|\bwv.?0?3\b",
        _numbered([0.325, 0.355, 0.36, 0.35, 0.365, 0.36, 0.335, 0.315], (1.1, 2.1)),
        "235",
    ),
    KnownSensor("GeoEye-1", r"geoeye|\bge0?1\b", _numbered([0.23] * 4, (1.5, 2.1))),
    KnownSensor(
        "QuickBird", r"quickbird|\bqb0?2\b", _numbered([0.34, 0.32, 0.3, 0.22], (2.3, 2.9))
    ),
    KnownSensor("IKONOS", r"ikonos", _numbered([0.26, 0.28, 0.29, 0.28], (3.1, 4.1))),
)
# MODIS's footprint is wider than its pixel. This is a typical estimate from 21 temperature scenes.
_MODIS_MTF = 0.2
_MODIS_PIXELS = (926.6254, 463.3127, 231.6564)  # metres: those of its sinusoidal grids
# Landsat's thermal bands, averaged to their true resolution: by pixel size, the pattern and the
# bands' numbers. Their MTF is assumed: that of MODIS, since both were resampled before delivery.
_THERMAL = {
    90: (r"l[ct]0[89]_l[12]", {"10", "11"}),
    60: (r"le07_l[12]", {"6"}),
    120: (r"lt0[45]_l[12]", {"6"}),
}
_BLUE_GREEN_RED_NIR = ("2", "3", "5", "7")  # of WorldView's eight bands


def recognise(text: str, bands: Sequence[str], metres: float | None) -> Recognised | None:
    """From the files' names and metadata, each band's own name, and the pixel size."""
    if metres and any(abs(metres - size) < 0.01 for size in _MODIS_PIXELS):
        return Recognised("MODIS", (_MODIS_MTF,) * len(bands), True)
    text = text.lower()
    spaced = f"{text} {text.replace('_', ' ')}"
    numbers = [_band_number(name) for name in bands]
    pattern, thermal = _THERMAL.get(round(metres or 0), ("", set()))
    if {*numbers} <= thermal and re.search(pattern, text):
        return Recognised("Landsat, thermal", (_MODIS_MTF,) * len(bands), True)
    for sensor in SENSORS:
        # No other sensor has a band 8A.
        if not (re.search(sensor.pattern, spaced) or "8a" in {*numbers} & {*sensor.bands}):
            continue
        keys: Sequence[str] = numbers
        if not any(numbers) and len(bands) == len(sensor.bands):
            keys = list(sensor.bands) if sensor.name != "Sentinel-2" else numbers
        elif not any(numbers) and len(bands) == 4 and len(sensor.bands) == 8:
            keys = _BLUE_GREEN_RED_NIR
        found = [sensor.bands[key] for key in keys if key in sensor.bands]
        if len(found) == len(bands):
            native = all(metres and 0.99 * low < metres < 1.01 * high for _, (low, high) in found)
            visible = dict(zip(sensor.visible, ("blue", "green", "red"), strict=True))
            colours = tuple(visible.get(key, "") for key in keys)
            return Recognised(sensor.name, tuple(mtf for mtf, _ in found), native, colours)
    return None


def _band_number(name: str) -> str:
    found = re.findall(r"(?<![a-z0-9])b(?:and)?[ _]?0?(8a|\d\d?)(?![a-z0-9])", name.lower())
    return found[-1] if found else ""
