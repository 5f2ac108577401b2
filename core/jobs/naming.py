"""Names the jobs that a family makes from its table of methods."""

from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


def named(job: Callable[..., Result], name: str, doc: str | None) -> Callable[..., Result]:
    job.__name__ = job.__qualname__ = name
    job.__doc__ = doc
    return job
