"""The manual as HTML files in the profile, for the Help buttons. It needs no network."""

import contextlib
import functools
import re
import shutil
from pathlib import Path

from qgis.core import QgsApplication

from ..core.base.tool import Tool
from . import TOOLS
from .markdown import page

_ROOT = Path(__file__).parents[1]
_GUIDES = {
    "downscale": "[real sensors](sensors.md), [measured variables](variables.md), "
    "[polygons](polygons.md), [products](products.md), [the methods](sharpening.md)",
    "mapping": "[the methods](mapping.md)",
    "simulate": "[the methods](simulation.md), [patch and diffusion priors](priors.md)",
    "prepare": "[rasters](rasters.md)",
    "assess": "[the measures](measures.md)",
    "classical": "[the methods](sharpening.md)",
    "setup": "[installing](install.md)",
}


def location() -> Path:
    return Path(QgsApplication.qgisSettingsDirPath(), "finescale-manual").absolute()


def address(tool: Tool | None = None) -> str:
    """Each tool has a page of its own, since desktops drop the anchor of a file's address."""
    return (
        _written(location()) / (f"docs/tool-{tool.id}.html" if tool else "README.html")
    ).as_uri()


@functools.cache
def _written(folder: Path) -> Path:
    files = [*_ROOT.glob("README.md"), *_ROOT.glob("LICENSE"), *_ROOT.glob("docs/**/*.*")]
    stamp, edition = folder / "edition.txt", str([one.stat().st_mtime for one in sorted(files)])
    with contextlib.suppress(OSError):  # a profile that is read-only has no help
        if not (stamp.exists() and stamp.read_text() == edition):
            for file in files:
                target = folder / file.relative_to(_ROOT)
                target.parent.mkdir(parents=True, exist_ok=True)
                if file.suffix == ".md":
                    target.with_suffix(".html").write_text(page(file.read_text("utf-8")), "utf-8")
                else:
                    shutil.copyfile(file, target)
            sections = re.split(r"\n##+ ", (_ROOT / "docs" / "reference.md").read_text("utf-8"))
            for tool in TOOLS:
                text = page(_tool_page(tool, sections))
                (folder / "docs" / f"tool-{tool.id}.html").write_text(text, "utf-8")
            stamp.write_text(edition)
    return folder


def _tool_page(tool: Tool, sections: list[str]) -> str:
    own = next((one for one in sections if f"- `{tool.id}`:" in one), "")
    links = (
        f"`finescale:{tool.id}`. See {_GUIDES[tool.group.id]}, the [gallery](gallery/index.md), "
        "the [shared parameters](reference.md#shared-parameters), or the [manual](../README.md)."
    )
    return "\n\n".join([f"# {tool.title}", links, tool.help, tool.citation, *own.split("\n\n")[2:]])
