"""The dates of a NetCDF time axis, by the CF conventions."""

import re
from datetime import datetime, timedelta

from .dates import Date, date_in

_UNITS = re.compile(
    r"\s*(?P<unit>[a-z]+)\s+(?:since|after|from|ref)\s+"
    r"(?P<year>\d+)(?:-(?P<month>\d+)(?:-(?P<day>\d+))?)?"
    r"(?:[ t]+(?P<hour>\d+)(?::(?P<minute>\d+)(?::(?P<second>[\d.]+))?)?)?"
    r"\s*(?:utc|gmt|z)?\s*(?:(?P<sign>[-+])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?"
)
# By the spellings that CF allows, in the singular.
_SECONDS = {
    "nanosecond": 1e-9,
    "microsecond": 1e-6,
    "millisecond": 1e-3,
    "ms": 1e-3,
    **dict.fromkeys(("second", "sec", "s"), 1),
    **dict.fromkeys(("minute", "min"), 60),
    **dict.fromkeys(("hour", "hr", "h"), 3600),
    **dict.fromkeys(("day", "d"), 86_400),
    "week": 604_800,
}
_MONTHS = {"month": 1, "year": 12, "yr": 12}
# For calendars whose years are all alike: one such year.
_MODEL_YEARS = {"noleap": 2001, "365_day": 2001, "all_leap": 2000, "366_day": 2000}
_FIRST_GREGORIAN_YEAR = 1582


def moment(value: str, units: str, calendar: str) -> Date:
    """To the minute, in UTC. Empty if the units are not understood."""
    units = units.lower()
    if units.startswith("day as %y%m%d"):  # CDO's absolute time axis
        return date_in(value.partition(".")[0])
    if not (found := _UNITS.match(units)):
        return ()
    unit = found["unit"] if found["unit"] in _SECONDS else found["unit"].removesuffix("s")
    year, month, day = (int(found[part] or 1) for part in ("year", "month", "day"))
    try:
        if unit in _MONTHS:
            year, month = divmod(12 * year + month - 1 + int(float(value) * _MONTHS[unit]), 12)
            return year, month + 1, day, 0, 0
        seconds = float(value) * _SECONDS[unit] + _seconds_into_day(found)
        days, minutes = divmod(round(seconds / 60), 24 * 60)
        return *_later(year, month, day, days, calendar.lower()), *divmod(minutes, 60)
    except (KeyError, ValueError, OverflowError):
        return ()


def _seconds_into_day(origin: re.Match[str]) -> float:
    hour, minute, second, zone_hours, zone_minutes = (
        float(origin[part] or 0)
        for part in ("hour", "minute", "second", "zone_hours", "zone_minutes")
    )
    zone = 3600 * zone_hours + 60 * zone_minutes
    return 3600 * hour + 60 * minute + second + (zone if origin["sign"] == "-" else -zone)


def _later(year: int, month: int, day: int, days: int, calendar: str) -> tuple[int, int, int]:
    if calendar == "360_day":
        year, days = divmod(360 * year + 30 * (month - 1) + day - 1 + days, 360)
        return year, days // 30 + 1, days % 30 + 1
    if model := _MODEL_YEARS.get(calendar):
        first = datetime(model, 1, 1)
        length = (datetime(model + 1, 1, 1) - first).days
        years, days = divmod((datetime(model, month, day) - first).days + days, length)
        date = first + timedelta(days)
        return year + years, date.month, date.day
    if year < _FIRST_GREGORIAN_YEAR and calendar != "proleptic_gregorian":
        days += year // 100 - year // 400 - 2  # the origin is a Julian date
    date = datetime(year, month, day) + timedelta(days)
    return date.year, date.month, date.day
