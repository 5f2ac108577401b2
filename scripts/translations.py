"""Writes the dialogs' texts for Qt Linguist: python -m scripts.translations i18n/finescale_xx.ts"""

import ast
import html
import sys
from collections.abc import Iterator
from pathlib import Path

from .checkout import load_finescale
from .qgis_profile import ROOT


def texts() -> Iterator[str]:
    load_finescale()
    from finescale.algorithms import TOOLS

    yield from _literals()
    for tool in TOOLS:
        yield from (tool.title, tool.group.title, *(one.label for one in tool.results.values()))
        yield from (" ".join(paragraph.split()) for paragraph in tool.help.split("\n\n"))
        yield from (text for one in tool.parameters for text in (one.kind.label, one.kind.help))


def _literals() -> Iterator[str]:
    """Texts that the code passes to `tr`, and the names of the stages."""
    for file in sorted((*ROOT.glob("algorithms/*.py"), *ROOT.glob("core/**/*.py"))):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            match node:
                case (
                    ast.Call(
                        ast.Name("tr") | ast.Attribute(attr="begin_stage"),
                        [ast.Constant(str(text))],
                    )
                    | ast.keyword("stage", ast.Constant(str(text)))
                    | ast.Assign([ast.Name("_FITTING" | "_WORKING")], ast.Constant(str(text)))
                ):
                    yield text


if __name__ == "__main__":
    entry = '<message><source>{}</source><translation type="unfinished"/></message>\n'
    entries = "".join(entry.format(html.escape(text)) for text in dict.fromkeys(texts()))
    Path(sys.argv[1]).parent.mkdir(exist_ok=True)
    with Path(sys.argv[1]).open("x", encoding="utf-8") as file:
        file.write(f'<TS version="2.1"><context><name>Finescale</name>\n{entries}</context></TS>\n')
