"""Which columns of a table of points hold the coordinates."""

import re
from collections.abc import Sequence

from ..base.text_table import Rows, count_numbers

# The words for x and for y, and whether they mean degrees. The single letters come last.
_PAIRS = (
    (
        r"x(c|coord\w*|loc\w*|pos\w*|utm|\d)?|(coord|utm|point)x",
        r"y(c|coord\w*|loc\w*|pos\w*|utm|\d)?|(coord|utm|point)y",
        False,
    ),
    (
        r"east(ing)?s?|rechtswert|ostwert|este?",
        r"north(ing)?s?|hochwert|nordwert|norte|nord",
        False,
    ),
    (
        r"lon|long|lng|longitud(e|ine)?|länge(ngrad)?|долгота|经度|経度",
        r"lat|latitud(e|ine)?|breite(ngrad)?|широта|纬度|緯度",
        True,
    ),
)
_LETTERS = ("e", "n", False)
_INDEX = re.compile(
    r"|f?id|o(bject)?id|index|no\.?|nr\.?|n°|#|unnamed.*|.*[ _](id|no)", re.IGNORECASE
)

Columns = tuple[int, int, bool]  # of x, of y, and whether they are longitude and latitude


def named_coordinates(header: Sequence[str]) -> Columns | None:
    """Of several pairs, the one that comes first."""
    words = [_words(title) for title in header]
    for pairs in (_PAIRS, [_LETTERS]):
        found = []
        for x_words, y_words, is_geographic in pairs:
            x, y = _column(words, x_words), _column(words, y_words)
            if x is not None and y is not None and x != y:
                found.append((x, y, is_geographic))
        if found:
            return min(found)
    return None


def coordinate_columns(header: Sequence[str], rows: Rows) -> Columns:
    """By name, or else the first two columns of numbers that do not just count the rows."""
    if named := named_coordinates(header):
        return named
    numeric = [
        n for n in range(len(header)) if 2 * count_numbers(row[n] for row in rows) > len(rows)
    ]
    if len(numeric) > 3 and _is_index(header[numeric[0]], [row[numeric[0]] for row in rows]):
        numeric = numeric[1:]
    x, y = numeric[:2] if len(numeric) > 1 else (0, 1)
    return x, y, False


def _words(title: str) -> list[str]:
    """'decimalLongitude (deg)' has 'decimal' and 'longitude'."""
    name = re.sub(r"[(\[].*", "", title)
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _column(words: Sequence[Sequence[str]], pattern: str) -> int | None:
    """'x' wins over 'x error'. A sentence is no heading."""
    found = [
        n
        for n, own in enumerate(words)
        if len(own) <= 3 and any(re.fullmatch(pattern, one) for one in own)
    ]
    return min(found, key=lambda n: len(words[n]), default=None)


def _is_index(title: str, cells: Sequence[str]) -> bool:
    counts = ([str(n) for n in range(start, start + len(cells))] for start in (0, 1))
    return bool(_INDEX.fullmatch(title)) or (len(cells) > 1 and list(cells) in counts)
