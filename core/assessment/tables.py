"""Tables of results as CSV."""

import csv
import io
import math
from collections.abc import Iterable, Sequence

Cell = str | float | None


def as_csv(rows: Iterable[Sequence[Cell]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for row in rows)
    # Without the byte order mark, Excel garbles accents.
    written = text.getvalue()
    return written if written.isascii() else f"\ufeff{written}"


def defined(value: float | None) -> float | None:
    """None for NaN, which JSON and the modeler cannot carry."""
    return None if value is None or math.isnan(value) else float(value)


def _cell(value: Cell) -> str:
    if isinstance(value, str):
        # A spreadsheet would run such a name as a formula.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return "" if defined(value) is None else f"{value:.10g}"
