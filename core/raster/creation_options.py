"""The user's options for an output file, and what a trial shows GDAL to make of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ..base.errors import FinescaleError
from .complaints import listening
from .opening import gdal_message

Options = Mapping[str, str]


@dataclass(frozen=True)
class Trial:
    """`doubts` are warnings for the user."""

    is_lossy: bool = False
    doubts: tuple[str, ...] = ()


def parse_creation_options(options: str | Mapping[str, object]) -> dict[str, str]:
    """From a mapping, or from KEY=VALUE pairs that are separated by '|' or spaces."""
    if not isinstance(options, str):
        return {key.upper(): str(value) for key, value in options.items()}
    pairs = [word.partition("=") for word in options.replace("|", " ").split()]
    for key, _, value in pairs:
        if not (key and value):
            raise FinescaleError(
                f"Creation option '{key}' has no value. Write it like COMPRESS=DEFLATE|PREDICTOR=2."
            )
    return {key.upper(): value for key, _, value in pairs}


def spelled(options: Options) -> str:
    return "|".join(f"{key}={value}" for key, value in options.items())


def ignored(reason: str) -> str:
    return f"CREATION_OPTIONS: {reason}, so it is ignored. Check its spelling."


def try_options(options: Options, survives: Callable[[Options], bool], output: str) -> Trial:
    """`survives` writes a small file with some options, and says whether its values came back.

    Options with which that fails are refused, as the `output` that is described cannot take them.
    """
    if not options:
        return Trial()
    try:
        with listening() as heard:
            is_lossy = not survives(options)
    except Exception as error:  # GDAL's errors have no public base class
        culprits = {k: v for k, v in options.items() if _works_without(k, options, survives)}
        raise FinescaleError(
            f"CREATION_OPTIONS: {spelled(culprits or options)} does not suit {output} "
            f"({gdal_message(error).rpartition(': ')[2]}). Change or remove it."
        ) from error
    said = (one.split(" in ", 1)[-1].rstrip(". ") for one in heard)
    doubts = (ignored(one) for one in said if "creation option" in one or "value not" in one)
    return Trial(is_lossy, tuple(dict.fromkeys(doubts)))


def _works_without(key: str, options: Options, survives: Callable[[Options], bool]) -> bool:
    try:
        survives({other: value for other, value in options.items() if other != key})
    except Exception:  # as above
        return False
    return True
