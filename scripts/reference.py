"""Writes docs/reference.md and the record of what is released: python -m scripts.reference"""

import inspect
import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication

from .qgis_profile import ROOT
from .qgis_session import qgis_session

REFERENCE, RELEASED = ROOT / "docs" / "reference.md", ROOT / "tests" / "e2e" / "released.txt"
_SHARED = ("NODATA", "ALPHA", "THREADS", "SCHEDULER", "CREATION_OPTIONS")
_KINDS = {
    "multilayer": "rasters",
    "rasterDestination": "new raster",
    "fileDestination": "new file",
    "folderDestination": "folder",
    "source": "polygons",
    "string": "text",
    "boolean": "true or false",
}
_HEADER = "| parameter | takes | default | meaning |\n|---|---|---|---|"


def _algorithms() -> list[Any]:
    registry = QgsApplication.processingRegistry()
    tools = sys.modules["finescale.algorithms"].TOOLS
    return [registry.algorithmById(f"finescale:{tool.id}") for tool in tools]


def reference() -> str:
    """Algorithms that share all their parameters share a table."""
    algorithms = _algorithms()
    lines = [
        "# Parameter reference",
        "\n`make docs` writes this page from the algorithms. Ids start with `finescale:`.",
        "\n## Shared parameters\n\nAlgorithms that read or write rasters also take these.\n",
        _HEADER,
        *(_row(algorithms[0].parameterDefinition(name)) for name in _SHARED),
    ]
    sections: dict[tuple[str, ...], list[Any]] = {}
    for algorithm in algorithms:
        sections.setdefault(tuple(_table(algorithm)), []).append(algorithm)
    group = ""
    for table, members in sections.items():
        if members[0].group() != group:
            group = members[0].group()
            lines.append(f"\n## {group}")
        lines.append(f"\n### {', '.join(f'`{one.name()}`' for one in members)}\n")
        lines += [f"- `{one.name()}`: {one.displayName()}" for one in members]
        lines += table
    return "\n".join(lines) + "\n"


def _table(algorithm: Any) -> Iterator[str]:
    own = [one for one in algorithm.parameterDefinitions() if one.name() not in _SHARED]
    if own:
        yield from ("", _HEADER, *map(_row, own))
    results = [
        one
        for one in algorithm.outputDefinitions()
        if not algorithm.parameterDefinition(one.name())
    ]
    if results:
        yield "\n| result | meaning |\n|---|---|"
        yield from (f"| `{one.name()}` | {one.description()} |" for one in results)


def _row(parameter: Any) -> str:
    takes = _KINDS.get(parameter.type(), parameter.type())
    if takes == "enum":
        takes = ", ".join(f"`{option}`" for option in parameter.options())
    elif takes == "number" and parameter.maximum() < 1e300:
        takes = f"{parameter.minimum():.10g} to {parameter.maximum():.10g}"
    default = parameter.defaultValue()
    if default is None:
        default = "none" if parameter.flags() & parameter.Flag.FlagOptional else "required"
    meaning = f"{parameter.description()}. {parameter.help()}".replace("|", "\\|")
    return f"| `{parameter.name()}` | {takes} | {str(default).lower()} | {meaning} |"


def interface() -> dict[str, list[str]]:
    """Each thing that a model or program may rely on, by algorithm."""
    from finescale.core import jobs

    facts: dict[str, list[str]] = {}
    for algorithm in _algorithms():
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
