"""The cells of a text table, however a spreadsheet saved it."""

import codecs
import csv
import io
import itertools
import statistics
import unicodedata
from dataclasses import dataclass

from .errors import FinescaleError
from .numerals import MARKS, decimal_marks, is_ambiguous
from .numerals import count_numbers as count_numbers
from .numerals import decimal_mark as decimal_mark
from .numerals import is_number as is_number
from .numerals import number as number

Rows = list[list[str]]
# Commas would also split decimal commas into twice the numbers, so they come late.
_SEPARATORS = "\t;|, "
_TELLING_ROWS = 200  # from the top, by which the separator is chosen
_NEAR = 10  # times, where the two readings differ by a thousand


@dataclass(frozen=True)
class Readings:
    """A table's rows, with every number written plainly and with a decimal point.

    If 1.400 may be either 1.4 or 1400, there are two readings, and `doubt` is that cell.
    """

    rows: list[Rows]
    doubt: str = ""

    def refusal(self, name: str) -> FinescaleError:
        small, large = sorted((number(self.doubt, mark) or 0 for mark in MARKS), key=abs)
        table = f"The table '{name}'" if name else "The table"
        return FinescaleError(
            f"{table} has {self.doubt}, which may be {small:g} or {large:g}. Save it without "
            "thousands separators, or give that number one more decimal."
        )


def decoded(data: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding is certain. A legacy one is taken for Windows-1252."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace"), True
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace"), True
    for order, high in (("le", data[1::2]), ("be", data[::2])):
        if 2 * high.count(0) > len(high) and 3 * data.count(0) < 2 * len(data):
            return data.decode(f"utf-16-{order}", "replace"), True
    try:
        return data.decode("utf-8").replace("\ufeff", "").rstrip("\x1a"), True
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace").rstrip("\x1a"), False


def split_rows(text: str, name: str = "", typical: float = 0.0) -> Rows:
    """No rows if it has no numbers. Of two readings, a `typical` size of its values chooses one."""
    readings = readings_of(text)
    if not readings.doubt:
        return readings.rows[0]
    if typical > 0:
        differing = [
            [abs(float(cell)) for cell in cells]
            for rows in zip(*readings.rows, strict=True)
            for cells in zip(*rows, strict=True)
            if cells[0] != cells[1]
        ]
        for rows, sizes in zip(readings.rows, zip(*differing, strict=True), strict=True):
            if 1 / _NEAR < statistics.median(sizes) / typical < _NEAR:
                return rows
    raise readings.refusal(name)


def readings_of(text: str) -> Readings:
    separator = _separator(text)
    rows = _cells(text, separator) if separator else []
    # A title or a note with a single number says nothing of the table's.
    counts = [count_numbers(row) for row in rows]
    least = min(max(counts, default=0), 2)
    body = [row for row, count in zip(rows, counts, strict=True) if count >= least]
    columns = list(itertools.zip_longest(*body, fillvalue=""))
    marks = decimal_marks(columns, separator)
    open_columns = (column for column, mark in zip(columns, marks, strict=True) if not mark)
    doubt = next((cell for column in open_columns for cell in column if is_ambiguous(cell)), "")
    choices = ([mark or guess for mark in marks] for guess in (MARKS if doubt else "."))
    return Readings([[_plain_row(row, own) for row in rows] for own in choices], doubt)


def _separator(text: str) -> str:
    """The first that leaves about as many numbers as any. Empty if none makes a table of them."""
    splits = {one: _cells(text, one, _TELLING_ROWS) for one in _SEPARATORS}
    counts = {one: sum(map(count_numbers, rows)) for one, rows in splits.items()}
    for separator, rows in splits.items():
        has_table = any(len(row) > 1 and count_numbers(row) for row in rows)
        if has_table and 3 * counts[separator] > max(counts.values()):
            return separator
    return ""


def _cells(text: str, separator: str, most_rows: int | None = None) -> Rows:
    reader = csv.reader(io.StringIO(text, None), delimiter=separator, skipinitialspace=True)
    try:
        rows = [[_tidy(cell) for cell in row] for row in itertools.islice(reader, most_rows)]
    except csv.Error:
        return []
    return _without_comments([row for row in rows if any(row)], separator)


def _without_comments(rows: Rows, separator: str) -> Rows:
    """The last comment at the top is the header if it fits the row below, as NumPy writes it."""

    def uncommented(row: list[str]) -> list[str] | None:
        if separator == " " and row[0] == "#":
            return row[1:]
        return [row[0][2:].strip(), *row[1:]] if row[0].startswith("# ") else None

    kept = [row for row in rows if uncommented(row) is None]
    top = list(itertools.takewhile(lambda row: uncommented(row) is not None, rows))
    header = uncommented(top[-1]) if top else None
    fits = header and kept and len(header) == len(kept[0]) and not count_numbers(header)
    return [header, *kept] if header and fits and count_numbers(kept[0]) else kept


def _tidy(cell: str) -> str:
    """Also makes wide digits and unbreakable spaces plain."""
    if cell.isascii():
        return cell.strip()
    plain = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").strip()
    return plain if is_number(plain) else unicodedata.normalize("NFC", cell).strip()


def _plain_row(row: list[str], marks: list[str]) -> list[str]:
    padded = itertools.chain(marks, itertools.repeat("."))
    return [_plain(cell, mark) for cell, mark in zip(row, padded, strict=False)]


def _plain(cell: str, mark: str) -> str:
    """A cell that is a number under one mark only is read so, whatever its column's."""
    if cell.isdecimal():
        return cell
    found = (number(cell, one) for one in (mark, *MARKS))
    value = next((one for one in found if one is not None), None)
    return cell if value is None else repr(value).removesuffix(".0")
