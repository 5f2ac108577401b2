"""What an output records of the run that wrote it."""

import json
from collections.abc import Mapping
from pathlib import Path

from rasterio.errors import RasterioError

from ..base.version import VERSION
from .opening import open_dataset


def provenance_tags(method: str, parameters: Mapping[str, object], seed: object) -> dict[str, str]:
    return {
        "FINESCALE_METHOD": method,
        "FINESCALE_PARAMETERS": _as_json(parameters),
        "FINESCALE_SEED": str(seed),
        "FINESCALE_VERSION": VERSION,
    }


def as_recorded(parameters: Mapping[str, object]) -> dict[str, object]:
    """In the form in which `recorded_parameters` would give them back."""
    return dict(json.loads(_as_json(parameters)))


def recorded_parameters(path: Path, method: str) -> dict[str, object] | None:
    """None unless the file is a GeoTIFF that `method` wrote."""
    try:
        with open_dataset(str(path)) as dataset:
            tags = dataset.tags()
        parameters = dict(json.loads(tags["FINESCALE_PARAMETERS"]))
    except (RasterioError, OSError, KeyError, ValueError, TypeError):
        return None
    return parameters if tags.get("FINESCALE_METHOD") == method else None


def _as_json(parameters: Mapping[str, object]) -> str:
    return json.dumps(parameters, ensure_ascii=False, default=str)
