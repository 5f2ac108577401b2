"""Pairs the bands of a series with the covariates of their own date and depth."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..base.band import Band, Level
from ..base.dates import EVERY_YEAR, Date, as_text, without_dates
from .scene import Scene
from .shared_bands import single_bands
from .source import Source
from .stack import Stack

# How many parts of a date count.
_YEAR = 1
_MONTH = 2
_DAY = 3
_MINUTE = 5
_STAMP_SPREAD = 3  # days: monthly values are stamped on the 1st, the 14th to 16th, or the last day
# Each place on such an axis is a map of its own. The bands of a spectrum are not.
_SEPARATE_AXIS = re.compile(
    r"time|date|step|month|year|day|depth|lev|layer|height|alt|pres|member|number|realiz|^z$",
    re.IGNORECASE,
)
# To metres and pascals.
_LEVEL_UNITS = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), (1.0, "m")),
    "cm": (0.01, "m"),
    "mm": (0.001, "m"),
    "km": (1000.0, "m"),
    "pa": (1.0, "Pa"),
    **dict.fromkeys(("hpa", "mb", "mbar", "millibar", "millibars"), (100.0, "Pa")),
}


def date_of(band: Band) -> str:
    """Its digits, from the year on, as far as they are stated. Empty if it has no year."""
    if not band.date or band.date[0] == EVERY_YEAR:
        return ""
    return re.sub(r"\D", "", as_text(band.date))


def by_date(scene: Scene) -> Scene:
    """Each date and level of a series becomes a group, with the covariates that belong to it."""
    covariates = single_bands(scene.fine.sources)
    serving = Pairing.of(scene.bands, scene.fine.bands).serving
    places = [(band.date, _levels(band)) for band in scene.bands]
    is_series = len(set(places)) > 1 and all(date or levels for date, levels in places)
    if not is_series and all(len(own) == len(covariates) for own in serving):
        return scene
    groups = []
    for group in scene.groups:
        members: dict[object, list[tuple[int, Source]]] = {}
        for position, source in zip(
            group.positions, single_bands(group.coarse.sources), strict=True
        ):
            key = places[position] if is_series else serving[position]
            members.setdefault(key, []).append((position, source))
        for pairs in members.values():
            positions, sources = zip(*pairs, strict=True)
            own = [covariates[index] for index in serving[positions[0]]]
            fine = Stack(scene.grid, own) if len(own) < len(covariates) else scene.fine
            coarse = Stack(group.coarse.grid, sources)
            groups.append(replace(group, coarse=coarse, positions=positions, covariates=fine))
    return replace(scene, groups=tuple(sorted(groups, key=lambda group: group.positions)))


@dataclass(frozen=True)
class Pairing:
    """`serving` has the indices of each band's covariates. `doubts` are for the user."""

    serving: list[tuple[int, ...]]
    doubts: list[str]

    @classmethod
    def of(cls, bands: Sequence[Band], covariates: Sequence[Band]) -> "Pairing":
        """A covariate that is no part of a matching series serves every band."""
        dates = {band.date for band in bands}
        barred: dict[Date, set[int]] = {date: set() for date in dates}
        doubts = []
        for members in _series(dates, covariates) if all(dates) else ():
            own = {covariates[index].date for index in members}
            label = covariates[members[0]].layer
            found = _matches(dates, own)
            missing = sorted(date for date in dates if not found[date])
            if 2 * len(missing) >= len(dates):
                if len(dates) > 1:
                    doubts.append(
                        f"Layer '{label}' lacks {len(missing)} of the coarse layers' {len(dates)} "
                        f"dates, such as {as_text(missing[0])}, so all its dates serve every band. "
                        "If the two should be paired, check their dates."
                    )
                continue
            if missing:
                doubts.append(
                    f"Layer '{label}' lacks {', '.join(map(as_text, missing[:5]))}, so the dates "
                    "before and after serve there. To leave such bands out, use BANDS."
                )
            for date in dates:
                kept = found[date] or _either_side(date, own)
                barred[date].update(n for n in members if covariates[n].date not in kept)
        others = {
            levels: _at_other_levels(levels, covariates) for levels in set(map(_levels, bands))
        }
        every = set(range(len(covariates)))
        serving = [
            tuple(sorted(every - barred[band.date] - others[_levels(band)] or every))
            for band in bands
        ]
        return cls(serving, doubts)


def _series(dates: set[Date], covariates: Sequence[Band]) -> Iterator[list[int]]:
    """The indices of the covariates that show one thing on several dates."""
    subjects: dict[str, list[int]] = {}
    for index, band in enumerate(covariates):
        if band.date:
            subjects.setdefault(_subject(band), []).append(index)
    partial = []
    for members in subjects.values():
        own = {covariates[index].date for index in members}
        if len(own) > 1 and all(_matches(dates, own).values()):
            yield members
        else:
            partial.append(members)
    # Names may differ by more than the date, as those of two satellites do.
    meeting = [one for one in partial if any(_matches(dates, _dates(covariates, one)).values())]
    pooled = [index for members in meeting for index in members]
    if len(dates) > 1 and all(_matches(dates, _dates(covariates, pooled)).values()):
        yield pooled
        partial = [members for members in partial if members not in meeting]
    yield from (members for members in partial if len(_dates(covariates, members)) > 1)


def _dates(bands: Sequence[Band], indices: Sequence[int]) -> set[Date]:
    return {bands[index].date for index in indices}


def _subject(band: Band) -> str:
    letters = re.sub(r"[^a-z]", "", without_dates(band.name))
    return f"{letters} {band.designation}"


def _matches(dates: set[Date], series: set[Date]) -> dict[Date, set[Date]]:
    """For each date, those of the series in the same minute, day, month or year: in whichever
    leaves the fewest without one, and is no coarser than either side resolves."""
    best: dict[Date, set[Date]] = {date: set() for date in dates}
    has_years = all(date[0] != EVERY_YEAR for date in dates | series)
    for parts in (_MINUTE, _DAY, _MONTH, _YEAR) if has_years else (_MONTH,):
        periods: dict[Date, set[Date]] = {}
        for date in series:
            periods.setdefault(_period(date, parts, has_years), set()).add(date)
        is_vague = any(max(map(len, one), default=0) <= parts for one in (dates, series))
        if is_vague or (len(periods) == len(series) and _are_stamps(series, parts)):
            found = {date: periods.get(_period(date, parts, has_years), set()) for date in dates}
            if sum(map(bool, found.values())) > sum(map(bool, best.values())):
                best = found
    return best


def _period(date: Date, parts: int, has_years: bool) -> Date:
    timed = (*date, 0, 0) if len(date) == _DAY else date
    return timed[:parts] if has_years else timed[1:parts]


def _are_stamps(series: set[Date], parts: int) -> bool:
    """Whether the dates may stand for whole periods, as those of scattered overpasses do not."""
    if parts >= _DAY:
        return True
    days = [date[2] for date in series if len(date) >= _DAY]
    months = {date[1:2] for date in series}
    is_even = len(days) > 1 and max(days) - min(days) <= _STAMP_SPREAD
    return is_even and (parts == _MONTH or len(months) == 1)


def _either_side(date: Date, series: set[Date]) -> set[Date]:
    before = max((one for one in series if one < date), default=())
    after = min((one for one in series if one > date), default=())
    return {before, after}


def _levels(band: Band) -> tuple[tuple[str, str], ...]:
    return tuple(_comparable(one) for one in band.levels if _SEPARATE_AXIS.search(one.axis))


def _comparable(level: Level) -> tuple[str, str]:
    """What the axis measures, and the place on it."""
    factor, unit = _LEVEL_UNITS.get(level.unit.lower(), (1.0, level.axis.lower()))
    try:
        return unit, f"{float(level.value) * factor:.6g}" if level.unit else level.value
    except ValueError:
        return unit, level.value


def _at_other_levels(levels: Sequence[tuple[str, str]], covariates: Sequence[Band]) -> set[int]:
    """The covariates whose variable is also there at these levels."""
    others = set()
    for axis, place in levels:
        places = [dict(_levels(band)).get(axis) for band in covariates]
        variables = [band.tag("netcdf_varname") for band in covariates]
        matched = {name for name, own in zip(variables, places, strict=True) if own == place}
        others |= {
            index
            for index, own in enumerate(places)
            if own not in (None, place) and variables[index] in matched
        }
    return others
