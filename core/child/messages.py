"""What crosses between QGIS and its child: one line of JSON for each message."""

import json
import os
from dataclasses import fields
from typing import Any

from ..base.layer import Area, Features, Layer, Zones

_RECORDS = {one.__name__: one for one in (Area, Features, Layer, Zones)}
_COLLECTIONS = {"list": list, "tuple": tuple, "frozenset": frozenset}


def encoded(*message: Any) -> bytes:
    return json.dumps(_plain(message)).encode() + b"\n"


def decoded(line: bytes) -> tuple[Any, ...]:
    return tuple(_restored(json.loads(line)))


def _plain(value: Any) -> Any:
    """Every container becomes a list that begins with its type's name."""
    name = type(value).__name__
    if name in _RECORDS:
        return [name, *(_plain(getattr(value, one.name)) for one in fields(value))]
    if name in _COLLECTIONS:
        return [name, *map(_plain, value)]
    if isinstance(value, dict):
        return ["dict", *map(_plain, value.items())]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if hasattr(value, "item") else value  # NumPy's scalars


def _restored(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    name, items = value[0], map(_restored, value[1:])
    if name in _RECORDS:
        return _RECORDS[name](*items)
    return dict(items) if name == "dict" else _COLLECTIONS[name](items)
