"""What a name says of a spectral band: its designation, its common name and its wavelength."""

import re

_DESIGNATION = re.compile(r"(?<![a-z0-9])(?:sr|st)?b(?:and)?[ _-]?0*(8a|\d{1,3})(?![a-z0-9]|\.\d)")
_WAVELENGTH = re.compile(
    r"(?<![\d.])(\d+(?:[.,]\d+)?)[ _]?(nm|nanomet(?:er|re)s?|[µμu]m|micro(?:met(?:er|re)|n)s?)"
    r"(?![a-z])"
)
_LONGEST_MICROMETRES = 20  # beyond the thermal infrared, so a larger number is in nanometres
# In nanometres, wide enough for the centres of the usual sensors' bands.
_RANGES = {
    "blue": (450, 515),
    "green": (520, 590),
    "red": (620, 690),
    "nir": (760, 900),
    "swir1": (1550, 1700),
    "swir2": (2080, 2260),
}
# Longer names come before those that they contain.
_COMMON_NAMES = {
    "coastal": r"coastal(?:.?(?:blue|aerosol))?",
    "rededge": r"red.?edge.?\d?",
    "nir2": r"nir.?2",
    "nir": r"nir.?(?:1|08)?|near.?infra.?red",
    "swir1": r"swir.?(?:1|16)",
    "swir2": r"swir.?(?:2|22)",
    "blue": "blue",
    "green": "green",
    "yellow": "yellow",
    "red": r"(?<!infra.)red",
}
# The bands' nominal centres in nanometres, by how the sensor's delivered files are named.
_CENTRES = {
    r"l[co]0[89]_l[12]|hls\.l30": {
        "1": 443, "2": 482, "3": 561, "4": 655, "5": 865, "6": 1609, "7": 2201, "9": 1373,
    },
    r"l(t0[45]|e07)_l[12]": {"1": 485, "2": 560, "3": 660, "4": 835, "5": 1650, "7": 2215},
    r"s2[abc]_msi|t\d\d[a-z]{3}_\d{8}t|hls\.s30": {
        "1": 443, "2": 490, "3": 560, "4": 665, "5": 705, "6": 740, "7": 783, "8": 842, "8a": 865,
        "9": 945, "10": 1375, "11": 1610, "12": 2190,
    },
}  # fmt: skip


def designation_in(name: str) -> str:
    """'4' for B04, 'Band 4' or a delivered file's '..._SR_B4', and '8a' for B8A. Or empty."""
    found = _DESIGNATION.findall(name.lower())
    return found[-1] if found else ""


def common_name_in(name: str) -> str:
    for common, spellings in _COMMON_NAMES.items():
        if re.search(rf"(?<![a-z])(?:{spellings})(?![a-z0-9])", name.lower()):
            return common
    return ""


def common_name_at(wavelength: float) -> str:
    return next((name for name, (low, high) in _RANGES.items() if low <= wavelength <= high), "")


def wavelength_in(name: str) -> float | None:
    """In nanometres, from a number with its unit."""
    found = _WAVELENGTH.search(name.lower())
    return nanometres(float(found[1].replace(",", "."))) if found else None


def without_wavelength(name: str) -> str:
    return _WAVELENGTH.sub(" ", name.lower())


def nanometres(wavelength: float) -> float:
    """From nanometres or micrometres, whose ranges do not meet."""
    return wavelength * 1000 if wavelength < _LONGEST_MICROMETRES else wavelength


def delivered_wavelength(file_name: str, designation: str) -> float | None:
    for pattern, centres in _CENTRES.items():
        if re.search(pattern, file_name.lower()):
            return centres.get(designation)
    return None
