"""What the functions of `finescale.core.arrays` share."""

import functools
import inspect
import textwrap
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, cast

from .docstrings import parameter_entry, with_sections
from .options import OPTIONS
from .parameters import Kind
from .tool import Function, Tool, bind

Image = TypeVar("Image")  # a NumPy array or an xarray DataArray, which comes back as such
Images = Any  # one of those, or a list


def on_arrays(
    job: Callable[..., Any], keywords: type, **helps: str
) -> Callable[[Function], Function]:
    """Completes the docstring from the job's declarations, and refuses other `keywords`.

    `helps` describe the parameters that mean something else here.
    """
    tool: Tool = vars(job)["tool"]
    declared = {one.name: one for one in tool.parameters} | OPTIONS
    for name, text in helps.items():
        declared[name] = replace(declared[name], kind=Kind(name.capitalize(), text), type=object)

    def declare(function: Function) -> Function:
        signature = inspect.signature(function)
        names = [
            name for name in (*signature.parameters, *keywords.__annotations__) if name != "options"
        ]

        @functools.wraps(function)
        def checked(*arguments: Any, **given: Any) -> Any:
            bind(function.__name__, signature, names, arguments, given)
            return function(*arguments, **given)

        if "coherence" in declared:
            declared["coherence"] = replace(declared["coherence"], default="auto")
        entries = (parameter_entry(declared[name], in_memory=True) for name in names)
        sections = {
            "Parameters": "\n".join(entries),
            "References": textwrap.fill(tool.citation, 96),
        }
        checked.__doc__ = with_sections(function, "", sections)
        return cast(Function, checked)

    return declare
