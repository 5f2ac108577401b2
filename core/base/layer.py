"""Descriptions of inputs."""

import os
import re
import urllib.parse
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any

from .band import Band as Band
from .errors import FinescaleError

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class Layer:
    """A raster file, with what a QGIS layer may add to it."""

    path: str
    name: str = ""
    crs: str = ""  # WKT that replaces the file's
    # By band number: further nodata as closed ranges of scaled values, and tags to disregard.
    nodata_ranges: Mapping[int, Sequence[tuple[float, float]]] = field(default_factory=dict)
    ignored_nodata: frozenset[int] = frozenset()
    # By class code, from the layer's style.
    class_names: Mapping[int, str] = field(default_factory=dict)
    class_colours: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    open_options: Mapping[str, str] = field(default_factory=dict)  # GDAL's
    copy: str = ""  # a file to read instead, made by QGIS
    driver: str = ""  # GDAL's name of the format that it was copied from
    styled_band: int = 1  # the one that the class names and colours are of

    @property
    def label(self) -> str:
        is_remote = "://" in urllib.parse.unquote(self.path)
        return (re.split("[?&#]", self.name)[0] if is_remote else self.name) or self.file_name

    @property
    def file_name(self) -> str:
        """Without folders, and without the passwords and signatures of an address."""
        path = self.path
        if address := re.search(r"://([^?#&|]*)", urllib.parse.unquote(path)):
            path = address[1].rpartition("@")[2]
        elif re.search(r"(?i)\b(password|pwd|token|api_?key)\s*=", path):
            return path.partition(":")[0]
        return PurePath(path).name.replace('"', "")


def local_file(source: str, folder: Path = Path()) -> Path | None:
    """The file behind a path, a subdataset's name, or a member of an archive."""
    inner = re.sub(r"^(/vsi(zip|tar|gzip|7z)/)+", "", source)
    for text in (inner, *re.findall(r'["{]([^"{}]+)["}]', source), *source.split(":")[1:]):
        path = folder / re.sub(r"^(/vsi(zip|tar|gzip|7z)/)+", "", text)
        for one in (path, *path.parents) if "/vsi" in source else (path,):
            if os.path.isfile(one):  # noqa: PTH113 - Path's raises on a name that is too long
                return one.resolve()
    return None


@dataclass(frozen=True)
class Area:
    """A rectangle. Without a CRS, it is in that of the layer that it is laid on."""

    west: float
    east: float
    south: float
    north: float
    crs: str = ""


@dataclass(frozen=True)
class Features:
    """A vector layer: each feature's attributes, and its GeoJSON geometry."""

    name: str
    crs: str
    items: Sequence[tuple[Mapping[str, Any], Mapping[str, Any] | None]]


@dataclass(frozen=True)
class Zones:
    """A polygon layer with one attribute. It is far smaller and quicker than `Features`."""

    name: str
    crs: str
    shapes: str  # each feature's well-known binary, one after another, in Base64
    values: Sequence[float | str | None]


MOST_ZONES = 500_000  # memory and time grow with them


def check_zone_count(name: str, count: int) -> None:
    if count > MOST_ZONES:
        raise FinescaleError(
            f"Layer '{name}' has {count:,} polygons, and the limit is {MOST_ZONES:,}. Run it in "
            "parts, with 'Selected features only', or dissolve it to larger units."
        )


def unknown_field(layer: str, name: str, known: Sequence[str]) -> FinescaleError:
    return FinescaleError(
        f"Layer '{layer}' has no field '{name}'. Choose the FIELD that holds the values: "
        f"{', '.join(known) or 'it has none'}."
    )


Input = FilePath | Layer
Inputs = Input | Sequence[Input]


def as_layers(inputs: Inputs) -> list[Layer]:
    several = [inputs] if isinstance(inputs, str | os.PathLike | Layer) else inputs
    return [one if isinstance(one, Layer) else Layer(os.fspath(one)) for one in several]
