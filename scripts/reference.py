"""Writes docs/reference.md and the record of what is released: python -m scripts.reference"""

import inspect
import json
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication

from .qgis_profile import ROOT
from .qgis_session import qgis_session

REFERENCE, RELEASED = ROOT / "docs" / "reference.md", ROOT / "tests" / "e2e" / "released.txt"
_HEADER = "| parameter | takes | default | meaning |\n|---|---|---|---|"


def reference() -> str:
    """Algorithms that share all their parameters share a table."""
    from finescale.algorithms import TOOLS
    from finescale.core.base.options import AREA, OF_INPUTS, OPTIONS, SELECTION, WRITING

    def lacking(names: Sequence[str]) -> str:
        taken = {tool.id: {one.name for one in tool.parameters} for tool in TOOLS}
        return ", ".join(f"`{n}`" for n, own in taken.items() if "nodata" in own and {*names} - own)

    lines = [
        "# Parameter reference",
        "\n`make docs` writes this page from the algorithms. Ids start with `finescale:`.",
        "\n## Shared parameters\n\nAlgorithms that read or write rasters also take these.\n",
        _HEADER,
        *(_row(OPTIONS[name]) for name in (*SELECTION, *OF_INPUTS, *WRITING)),
        f"\n`BANDS` is not for {lacking(SELECTION)}.",
        f"`EXTENT`, `AREA` and `MASK` are not for {lacking(AREA)}.",
        "`FINE_BANDS` goes with `FINE`, and `COARSE_PIXEL_SIZE` with `COARSE` in Downscale.",
    ]
    sections: dict[tuple[str, ...], list[Any]] = {}
    for tool in TOOLS:
        own = [one for one in tool.parameters if one.name not in OPTIONS]
        sections.setdefault(tuple(_table(own, tool.results)), []).append(tool)
    group = None
    for table, members in sections.items():
        if members[0].group != group:
            group = members[0].group
            lines.append(f"\n## {group.title}")
        lines.append(f"\n### {', '.join(f'`{one.id}`' for one in members)}\n")
        lines += [f"- `{one.id}`: {one.title}" for one in members]
        lines += table
    return "\n".join(lines) + "\n"


def _table(parameters: Sequence[Any], results: Mapping[str, Any]) -> Iterator[str]:
    if parameters:
        yield from ("", _HEADER, *map(_row, parameters))
    if results:
        yield "\n| result | meaning |\n|---|---|"
        yield from (f"| `{name.upper()}` | {one.label} |" for name, one in results.items())


def _row(parameter: Any) -> str:
    kind, default = parameter.kind, parameter.dialog_default
    if default is None:
        default = "none" if parameter.optional else "required"
    preferred = getattr(kind, "preferred", "")
    start = f" The dialog starts at '{preferred}'." * bool(preferred)
    meaning = f"{kind.label}. {kind.help}{start}".replace("|", "\\|")
    return f"| `{parameter.key}` | {kind.takes(parameter)} | {str(default).lower()} | {meaning} |"


def interface() -> dict[str, list[str]]:
    """Each thing that a model or program may rely on, by algorithm."""
    from finescale.algorithms import TOOLS
    from finescale.core import jobs

    facts: dict[str, list[str]] = {}
    for tool in TOOLS:
        algorithm = QgsApplication.processingRegistry().algorithmById(f"finescale:{tool.id}")
        own = facts[algorithm.name()] = [
            f"{o.name()}>{o.type()}" for o in algorithm.outputDefinitions()
        ]
        for parameter in algorithm.parameterDefinitions():
            own.append(f"{parameter.name()}:{parameter.type()}")
            if parameter.type() == "enum":
                own += [f"{parameter.name()}={option}" for option in parameter.options()]
        arguments = inspect.signature(getattr(jobs, algorithm.name())).parameters.values()
        for place, one in enumerate(arguments):
            default = "" if one.default is one.empty else f"={json.dumps(one.default)}"
            position = {"KEYWORD_ONLY": "", "VAR_KEYWORD": "**"}.get(one.kind.name, f"{place}:")
            own.append(f"({position}{one.name}{default})")
    return facts


def released() -> dict[str, list[str]]:
    lines = RELEASED.read_text().splitlines() if RELEASED.exists() else []
    return {name: facts for name, *facts in map(str.split, lines)}


def main() -> None:
    """The record only grows, so that no break can be blessed by running this."""
    REFERENCE.write_text(reference(), "utf-8")
    known = released()
    for name, facts in interface().items():
        known[name] = list(dict.fromkeys([*known.get(name, []), *facts]))
    RELEASED.write_text("".join(f"{name} {' '.join(facts)}\n" for name, facts in known.items()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as settings, qgis_session(Path(settings)):
        main()
