"""The tasks that users come for. The toolbox's first group and the Raster menu offer them."""

from ..core.base.tool import GROUPS, Tool
from .words import tr

TASKS = ("pansharpen", "downscale", "disaggregate", "spm", "mps")


def title_of(tool: Tool) -> str:
    """Where only the recommended tools are listed, their titles need not say so."""
    return tr(tool.title).removesuffix(" (recommended)")


def group_of(tool: Tool) -> tuple[str, str]:
    """The id and the title of its group in the toolbox, which sorts them by title."""
    if tool.id in TASKS:
        return "tasks", f"1 {tr('Start here')}"
    return tool.group.id, f"{GROUPS.index(tool.group) + 2} {tr(tool.group.title)}"


def models_group() -> str:
    return f"{len(GROUPS) + 2} {tr('Ready models')}"
