"""Numbers as people and spreadsheets write them, and which mark is the decimal one."""

import math
import re
import statistics
from collections.abc import Iterable, Sequence

MARKS = ".,"
_GAPS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(\D|$))")
_GROUPED = r"[-+]?[1-9]\d{{0,2}}([{}]\d{{3}})+"
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_NEGATIVE = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")  # as accountants write it
_THOUSAND = 1000
_FAR = 10  # times: a column's whole numbers are then nearer to 1400 than to 1.4


def number(cell: str, decimal_mark: str) -> float | None:
    """The other mark may group thousands."""
    if negative := _NEGATIVE.fullmatch(cell):
        cell = f"-{negative[1] or negative[2]}"
    other = _other(decimal_mark)
    whole, mark, rest = _GAPS.sub("", cell).partition(decimal_mark)
    if re.fullmatch(_GROUPED.format(other), whole):
        whole = whole.replace(other, "")
    text = f"{whole}.{rest}" if mark else whole
    if other in whole + rest or not _PLAIN.fullmatch(text):
        return None
    return float(text) if math.isfinite(float(text)) else None


def is_number(cell: str) -> bool:
    return any(number(cell, mark) is not None for mark in MARKS)


def count_numbers(cells: Iterable[str]) -> int:
    return sum(map(is_number, cells))


def decimal_mark(cells: Iterable[str]) -> str:
    """The point, unless the cells prove that it is the comma."""
    return "," if _proven(cells) == {","} else "."


def is_ambiguous(cell: str) -> bool:
    """As 1.400 is."""
    first, second = (number(cell, mark) for mark in MARKS)
    return first is not None and second is not None and first != second


def decimal_marks(columns: Sequence[Sequence[str]], separator: str) -> list[str]:
    """Each column's mark, or nothing if it matters and neither the numbers nor `separator` tell.

    What a column proves itself comes first, then what the other columns prove. A program that
    separates cells by commas or spaces has decimal points, and one that has semicolons does not
    group by commas. Last comes the size of the whole numbers beside the doubtful ones.
    """
    proven = [_proven(column) for column in columns]
    doubtful = [[cell for cell in column if is_ambiguous(cell)] for column in columns]
    used = {mark for mark in MARKS for cells in doubtful if any(mark in cell for cell in cells)}
    shared = set().union(*proven)
    if not shared and "." in used and separator in ", ":
        shared = {"."}
    if not shared and "," in used and separator == ";":
        shared = {","}
    shared = shared or set().union(*map(_suggested, columns))
    marks = (own or shared if cells else {"."} for own, cells in zip(proven, doubtful, strict=True))
    return [next(iter(one)) if len(one) == 1 else "" for one in marks]


def _proven(cells: Iterable[str]) -> set[str]:
    """The marks without which some cell would be no number, as with 2.65 or 1.234.567."""
    proven = set()
    for cell in cells:
        possible = [mark for mark in MARKS if number(cell, mark) is not None]
        if len(possible) == 1:
            proven.add(possible[0])
    return proven


def _suggested(column: Sequence[str]) -> set[str]:
    """Beside 850, 1.400 is grouped. Beside 1200 it is not, since that would be grouped too."""
    doubtful = [cell for cell in column if is_ambiguous(cell)]
    plain = (number(cell, ".") for cell in column if not is_ambiguous(cell))
    whole = [abs(one) for one in plain if one]
    if not (doubtful and whole):
        return set()
    mark = "." if "." in doubtful[0] else ","
    if max(whole) >= _THOUSAND:
        return {mark}
    size = statistics.median(abs(number(cell, mark) or 0) for cell in doubtful)
    return {_other(mark)} if max(whole) > _FAR * size else set()


def _other(mark: str) -> str:
    return "," if mark == "." else "."
