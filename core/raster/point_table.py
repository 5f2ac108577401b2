"""Points from a text table of x, y and values."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from ..base.errors import FinescaleError
from ..base.layer import Features, FilePath
from ..base.text_table import Readings, Rows, count_numbers, decoded, number, readings_of
from .gslib import split_header
from .point_columns import coordinate_columns, named_coordinates

SUFFIXES = (".csv", ".tsv", ".txt", ".xyz", ".dat", ".gslib", ".sgems")
_MISSING = ("", "-", "--", ".", "na", "n/a", "#n/a", "nan", "null", "none")
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|mean|average|mittelwert|"
    r"moyenne|media|итого|合计|合計)\W*",
    re.IGNORECASE,
)
_ROUNDING = 5e-3  # of a sum or a mean that a spreadsheet shows

Merit = Callable[[Features], float]


def read_points(path: FilePath, merit: Merit | None = None) -> Features:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise FinescaleError(f"'{path}' cannot be read ({error.strerror}). Check it.") from error
    return parse_points(data, Path(path).name, merit)


def parse_points(data: bytes, name: str, merit: Merit | None = None) -> Features:
    """They are in the raster's CRS, unless the columns are named for longitude and latitude.

    If the numbers can be read in two ways, `merit` decides.
    """
    readings = _readings(decoded(data)[0])
    found = [_points(rows, name) for rows in readings.rows]
    if len(found) == 1:
        return found[0]
    merits = [merit(one) if merit else 0 for one in found]
    if merits[0] == merits[1]:
        raise readings.refusal(name)
    return found[merits.index(max(merits))]


def _readings(text: str) -> Readings:
    if (parts := split_header(text)) and len(parts[1]) >= 3:
        names = ["z" if one == "Z" else one for one in parts[1]]
        return Readings([[names, *filter(None, map(str.split, parts[2]))]])
    return readings_of(text)


def _points(table: Rows, name: str) -> Features:
    header, rows = _header_and_rows(table)
    if not rows or len(header) < 3:
        raise FinescaleError(f"'{name}' is no table of points. Give columns of x, y and a value.")
    rows = [row + [""] * (len(header) - len(row)) for row in rows]
    x, y, is_geographic = coordinate_columns(header, rows)
    while len(rows) > 2 and _is_summary(rows[-1], rows[:-1], (x, y)):
        rows.pop()
    others = [n for n, title in enumerate(header) if n not in (x, y) and title]
    items = []
    for row in rows:
        place = [number(row[x], "."), number(row[y], ".")]
        if None in place or any(row[len(header) :]):
            cause = f"more than its {len(header)} columns"
            if None in place:
                column = x if place[0] is None else y
                cause = f"'{row[column]}' for a number in the column '{header[column]}'"
            raise FinescaleError(
                f"'{name}' has {cause}, in the row '{' | '.join(row)[:60]}'. Correct or remove it."
            )
        values = {header[n]: _value(row[n]) for n in others}
        items.append((values, {"type": "Point", "coordinates": place}))
    if len(others) > 1 and len({values.get("z") for values, _ in items}) == 1:
        for values, _ in items:  # GSLIB's unused third axis
            values.pop("z", None)
    return Features(name, "OGC:CRS84" if is_geographic else "", items)


def _value(cell: str) -> float | str | None:
    found = number(cell, ".")
    return found if found is not None or cell.lower() in _MISSING else cell


def _header_and_rows(table: Rows) -> tuple[list[str], Rows]:
    """Titles, units, rules and notes are dropped: a row of points has at least two numbers."""
    named = next((n for n, row in enumerate(table) if named_coordinates(row)), None)
    below = range(0 if named is None else named + 1, len(table))
    first = next((n for n in below if count_numbers(table[n]) >= 2), None)
    if first is None:
        return [], []
    width = max(n for n, cell in enumerate(table[first], start=1) if cell)
    if named is None:
        # Of a row of names and a row of units, the names differ more.
        above = [row for row in table[:first][-2:] if len(row) >= width]
        header = max(above, key=lambda row: len(set(row)), default=[])
        header = header or ["x", "y", *[""] * (width - 2)]
    else:
        header = table[named]
        # A row that has lost a coordinate is refused, wherever it stands.
        while first - 1 > named and _has_coordinate(table[first - 1], header):
            first -= 1
    rows = [row for row in table[first:] if count_numbers(row) and row != header]
    while rows and sum(map(bool, rows[-1])) == 1:  # a page number, or a count
        rows.pop()
    if named is not None and _has_row_names(header, rows):
        header = ["", *header]
    return _titles(header, rows), rows


def _has_coordinate(row: Sequence[str], header: Sequence[str]) -> bool:
    x, y, _ = named_coordinates(header) or (0, 1, False)
    return bool(count_numbers(row[x : x + 1]) or count_numbers(row[y : y + 1]))


def _has_row_names(header: Sequence[str], rows: Rows) -> bool:
    """R numbers the rows in a column that has no place in the header."""
    return all(
        row[0] == str(n) and len(row) == len(header) + 1 and row[-1]
        for n, row in enumerate(rows, start=1)
    )


def _titles(header: Sequence[str], rows: Rows) -> list[str]:
    """Each column with values gets one of its own. An index or an empty column has none."""
    titles: list[str] = []
    for n, title in enumerate(header):
        is_index = n == 0 and len(header) > 3 and title.lower() in ("", "unnamed: 0")
        if is_index or not (title or any(n < len(row) and row[n] for row in rows)):
            titles.append("")
        else:
            titles.append(title if title and title not in titles else f"column {n + 1}")
    return titles


def _is_summary(row: Sequence[str], above: Rows, coordinates: tuple[int, int]) -> bool:
    """A last row that is labelled, and holds the sums or the means of the others."""
    is_named = any(map(_SUMMARY.fullmatch, row))
    if is_named and count_numbers(row[n] for n in coordinates) < 2:
        return True
    is_labelled = is_named
    for n, cell in enumerate(row[: min(map(len, above))]):
        column = [one for other in above if (one := number(other[n], ".")) is not None]
        if (value := number(cell, ".")) is None:
            is_labelled |= cell.isalpha() and cell.lower() not in _MISSING and bool(column)
            continue
        summaries = sum(column), sum(column) / max(len(column), 1)
        if not any(math.isclose(value, one, rel_tol=_ROUNDING) for one in summaries):
            return False
    return is_labelled
