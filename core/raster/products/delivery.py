"""The files of a product, whether it is a folder, a ZIP or a tar."""

import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ...base.errors import FinescaleError
from .archives import MOST_METADATA_BYTES, is_archive, read_archive

_METADATA = re.compile(r"MTD_MSIL(1C|2A)\.xml|(?P<scene>[^.].*)_MTL\.(txt|xml|json)", re.IGNORECASE)
# Where images lie, seen from the metadata file. A namesake elsewhere is not the product's.
_PLACES = ("*", "GRANULE/*/*_DATA/*", "GRANULE/*/IMG_DATA/*/*")
_IMAGES = (".jp2", ".tif", ".tiff")
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, OSError, RuntimeError)


@dataclass(frozen=True)
class Delivery:
    """`files` gives GDAL's path of each image, by its path from the metadata file's folder."""

    name: str
    metadata: bytes
    files: Mapping[str, str]
    origin: Path

    @classmethod
    def at(cls, given: Path) -> "Delivery":
        path = given.absolute()
        if not path.exists():
            raise FinescaleError(f"PRODUCT: there is no file or folder '{given}'. Check the path.")
        try:
            if path.is_dir() or path.name == "manifest.safe":
                folder = path if path.is_dir() else path.parent
                found = [*folder.glob("*")]
                if not any(is_metadata(one.name) for one in found):
                    found += folder.glob("*/*")
                path = Path(_the_metadata([one.as_posix() for one in found], given))
            if is_metadata(path.name):
                return cls._unpacked(path)
            if is_archive(path):
                return cls._packed(path)
        except _DAMAGE as error:
            raise FinescaleError(
                f"PRODUCT '{given.name}' cannot be read ({error}). It may be truncated or damaged: "
                "download it again."
            ) from error
        raise _no_product(path)

    @classmethod
    def _unpacked(cls, metadata: Path) -> "Delivery":
        folder = metadata.parent
        found = (one for place in _PLACES for one in folder.glob(place) if _is_image(one.name))
        files = {one.relative_to(folder).as_posix(): str(one) for one in found}
        with metadata.open("rb") as stream:
            return cls(metadata.name, stream.read(MOST_METADATA_BYTES), files, metadata)

    @classmethod
    def _packed(cls, path: Path) -> "Delivery":
        archive = read_archive(path, is_metadata)
        metadata = _the_metadata(archive.contents, path)
        file_name = PurePosixPath(metadata).name
        folder = metadata.removesuffix(file_name)
        images = {name: where for name, where in archive.locations.items() if _is_image(name)}
        below = {k.removeprefix(folder): v for k, v in images.items() if k.startswith(folder)}
        in_place = {name: where for name, where in below.items() if _is_in_place(name)}
        # An archive with no image in place has a layout of its own.
        return cls(file_name, archive.contents[metadata], in_place or images, path)

    def find(self, stated: str) -> str | None:
        """The image at the path that the metadata state, or else the only one of that name."""
        wanted = PurePosixPath(stated.upper())
        found = [name for name in self.files if PurePosixPath(name.upper()).stem == wanted.stem]
        # Sentinel-2 states no ending.
        exact = [name for name in found if name.upper() in (str(wanted), f"{wanted}.JP2")]
        found = exact or found
        if len(found) > 1:
            raise FinescaleError(
                f"PRODUCT '{self.origin.name}' has both '{found[0]}' and '{found[1]}' for one "
                "band. Remove one of them."
            )
        return self.files[found[0]] if found else None


def is_metadata(name: str) -> bool:
    return bool(_METADATA.fullmatch(PurePosixPath(name).name))


def _is_image(name: str) -> bool:
    return name.lower().endswith(_IMAGES)


def _is_in_place(name: str) -> bool:
    return any(PurePosixPath(f"/{name}").match(f"/{place}") for place in _PLACES)


def _the_metadata(names: Iterable[str], given: Path) -> str:
    """The uppermost, as in a folder. Landsat's come in three forms, of which any will do."""
    products = {}
    for name in sorted(names):
        if found := _METADATA.fullmatch(PurePosixPath(name).name):
            products[PurePosixPath(name).parent, found["scene"]] = name
    folders = {folder for folder, _ in products}
    uppermost = [name for (own, _), name in products.items() if folders.isdisjoint(own.parents)]
    if len(uppermost) > 1:
        raise FinescaleError(
            f"PRODUCT '{given.name}' holds {len(uppermost)} products. Choose one's metadata file."
        )
    if not uppermost:
        raise _no_product(given)
    return uppermost[0]


def _no_product(given: Path) -> FinescaleError:
    return FinescaleError(
        f"PRODUCT '{given.name}' is no Sentinel-2 or Landsat product. Give a SAFE folder, its ZIP "
        "or its MTD_MSIL*.xml; or a Landsat folder, tar or MTL file. For loose bands, use "
        "finescale:pansharpen."
    )
