"""Dates as names and tags spell them."""

import re
from datetime import datetime, timedelta

# Year, month, day, hour and minute, as far as they are stated. Model calendars have days, such as
# 30 February, that `datetime` cannot hold.
Date = tuple[int, ...]
EVERY_YEAR = 0  # the year of a climatology's month

_MONTH_NAMES = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_MONTH_NUMBERS = {name[:3]: number for number, name in enumerate(_MONTH_NAMES, start=1)}
_YEAR = r"(?P<year>(?:18|19|20|21)\d\d)"
_MONTH = r"(?P<month>0[1-9]|1[0-2])"
_DAY = r"(?P<day>0[1-9]|[12]\d|3[01])"
_HOUR = r"(?P<hour>[01]\d|2[0-3])"
# Not the year of a second date, as in 2020-06-04_2021-08-26.
_TIME = rf"[t _]?{_HOUR}[:h]?(?P<minute>[0-5]\d)(?::?[0-5]\d)?(?![-_.]\d\d[-_.]\d)"
_MONTH_NAME = rf"(?<![a-z])(?P<name>{'|'.join((*_MONTH_NAMES, 'sept', *_MONTH_NUMBERS))})(?![a-z])"
_DAY_IN_WORDS = r"(?P<day>0?[1-9]|[12]\d|3[01])"
# The fullest forms come first. A number before "m" is a pixel size.
_FORMS = [
    re.compile(rf"(?<!\d){form}(?!\d|k?m(?![a-z]))")
    for form in (
        rf"{_YEAR}(?P<gap>[-_./]?){_MONTH}(?P=gap){_DAY}{_TIME}",
        rf"{_YEAR}(?P<gap>-?){_MONTH}(?P=gap){_DAY}t?{_HOUR}",
        rf"{_YEAR}(?P<gap>[-_./]?){_MONTH}(?P=gap){_DAY}",
        rf"{_YEAR}(?:[-_.]?doy|[-_])?(?P<ordinal>[0-3]\d\d)",
        rf"{_DAY}\.{_MONTH}\.{_YEAR}",
        rf"{_DAY_IN_WORDS}[-_. ]*{_MONTH_NAME}[-_., ]*{_YEAR}",
        rf"{_MONTH_NAME}[-_. ]*{_DAY_IN_WORDS}[-_., ]+{_YEAR}",
        rf"{_YEAR}[-_. ]*{_MONTH_NAME}(?:[-_.]?{_DAY})?",
        rf"{_MONTH_NAME}[-_., ]*{_YEAR}",
        rf"{_YEAR}[-_.]?{_MONTH}",
        _MONTH_NAME,
        r"(?<![a-z])(?P<year>(?:19|20)\d\d)(?!\.\d)",
    )
]


def date_in(text: str) -> Date:
    """Empty if there is none."""
    for form in _FORMS:
        if found := form.search(text.lower()):
            return _date(found.groupdict())
    return ()


def without_dates(text: str) -> str:
    """In lower case."""
    text = text.lower()
    for form in _FORMS:
        text = form.sub(" ", text)
    return text


def as_text(date: Date) -> str:
    """In ISO form, without the time at midnight."""
    if date[0] == EVERY_YEAR:
        return _MONTH_NAMES[date[1] - 1].title()
    day = "-".join((f"{date[0]:04}", *(f"{part:02}" for part in date[1:3])))
    return f"{day} {date[3]:02}:{date[4]:02}" if any(date[3:]) else day


def _date(parts: dict[str, str | None]) -> Date:
    year = int(parts.get("year") or EVERY_YEAR)
    if ordinal := parts.get("ordinal"):
        day = datetime(year, 1, 1) + timedelta(int(ordinal) - 1)
        return day.year, day.month, day.day
    if name := parts.get("name"):
        parts["month"] = str(_MONTH_NUMBERS[name[:3]])
    if parts.get("hour"):
        parts.setdefault("minute", "0")
    rest = (parts.get(key) for key in ("month", "day", "hour", "minute"))
    return year, *(int(text) for text in rest if text)
