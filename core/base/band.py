"""The one record of a band: what its file, its name and its side files state."""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from . import band_names
from .dates import Date, date_in
from .time_axis import moment

Kind = Literal["measurement", "class", "flag", "angle", "share", "area"]
AXIS_TAG = "NETCDF_DIM_"  # GDAL's prefix of a band's place on each further axis

_DATE_TAGS = ("date", "time", "valid_time", "datetime", "acquisition_date")
_WAVELENGTH_TAGS = ("wavelength", "center_wavelength", "central_wavelength_um")
_UNIX_TIME = "seconds since 1970-01-01"


class Level(NamedTuple):
    """A band's place on an axis other than time, such as its depth."""

    axis: str
    value: str
    unit: str

    def __str__(self) -> str:
        return f"{self.axis}={self.value} {self.unit}".strip()


class Winding(NamedTuple):
    """Directions below `cut` are read one `turn` higher. The file counts them from `start`."""

    start: float
    cut: float
    turn: float


@dataclass(frozen=True)
class Band:
    """What is known of a band. An output band inherits it.

    The properties are read from the name and the tags, so an output states them again.
    """

    name: str
    dtype: str = "float32"
    nodata: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""
    colour: str = "undefined"
    tags: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by metadata domain
    palette: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    categories: Mapping[int, str] = field(default_factory=dict)  # class names by code
    kind: Kind = "measurement"
    layer: str = ""  # its label, for messages
    file_name: str = ""  # only if the file holds no other band, so that its name is about this one
    winding: Winding | None = None
    vendor_entries: Mapping[str, str] = field(default_factory=dict)  # of its file's side file

    def tag(self, *keys: str) -> str:
        """The first of these that it has, or empty. Keys and text are in lower case."""
        return next((self._plain_tags[key] for key in keys if key in self._plain_tags), "")

    @cached_property
    def names(self) -> tuple[str, ...]:
        """All that it is called, in lower case, and the most telling first."""
        tagged = (self.tag(key) for key in ("bandname", "common_name", "netcdf_varname"))
        described = (self.tag(key) for key in ("standard_name", "long_name"))
        every = (self.name, *tagged, *described, self.file_name)
        return tuple(name.lower() for name in every if name)

    @cached_property
    def designation(self) -> str:
        """Its number in its sensor, such as '4' or '8a'. Or empty."""
        return next(filter(None, map(band_names.designation_in, self.names)), "")

    @cached_property
    def common_name(self) -> str:
        """Such as 'red' or 'nir'. Or empty."""
        named = next(filter(None, map(band_names.common_name_in, self.names)), "")
        return named or band_names.common_name_at(self.wavelength or 0)

    @cached_property
    def wavelength(self) -> float | None:
        """Of its centre, in nanometres."""
        with contextlib.suppress(ValueError):
            tagged = float(self.tag(*_WAVELENGTH_TAGS))
            if tagged > 0 and not re.search("index|wavenumber|hz", self.tag("wavelength_units")):
                return band_names.nanometres(tagged)
        named = next(filter(None, map(band_names.wavelength_in, self.names)), None)
        return named or band_names.delivered_wavelength(" ".join(self.names), self.designation)

    @cached_property
    def date(self) -> Date:
        """From a time axis, or else its name, its tags or its file's name. Or empty."""
        on_axis = moment(*map(self.tag, ("netcdf_dim_time", "time_units", "time_calendar")))
        forecast = moment(self.tag("grib_valid_time").strip().partition(" ")[0], _UNIX_TIME, "")
        texts = (band_names.without_wavelength(self.name), self.tag(*_DATE_TAGS), self.file_name)
        spelled = map(date_in, texts)
        return on_axis or forecast or max(spelled, key=lambda date: min(len(date), 3))

    @cached_property
    def levels(self) -> tuple[Level, ...]:
        """A time axis is among them only if it gives no date."""
        tags = self.tags.get("", {})
        axes = sorted(key.removeprefix(AXIS_TAG) for key in tags if key.startswith(AXIS_TAG))
        return tuple(
            Level(axis, tags[AXIS_TAG + axis], tags.get(f"{axis}_units", ""))
            for axis in axes
            if axis != "band" and not (axis == "time" and self.date)
        )

    @cached_property
    def _plain_tags(self) -> dict[str, str]:
        items = {**self.tags.get("IMAGERY", {}), **self.tags.get("", {})}.items()
        return {key.lower(): text.lower() for key, text in items}
