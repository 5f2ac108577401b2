"""What the toolbox knows of one algorithm."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from .parameters import Parameter


@dataclass(frozen=True)
class Group:
    id: str  # also names the icon
    title: str
    tags: str


@dataclass(frozen=True)
class Tool:
    """A row of the toolbox.

    It calls the job of the same name, with each parameter as the keyword of the same name in
    lower case. `figures`, `texts` and `files` name attributes of the job's result likewise.
    """

    id: str
    title: str
    group: Group
    help: str  # paragraphs are separated by blank lines
    parameters: Sequence[Parameter]
    citation: str = ""
    tags: str = ""
    figures: Mapping[str, str] = field(default_factory=dict)
    texts: Mapping[str, str] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    loaded: Sequence[str] = ()  # the `files` to open afterwards
