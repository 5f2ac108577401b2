"""The members of a ZIP or tar: where GDAL finds them, and whether they are whole."""

import gzip
import tarfile
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from ...base.cancelling import checkpoint
from ...base.errors import FinescaleError

MOST_METADATA_BYTES = 1 << 24  # real files have under 1 MB
_TARS = (".tar", ".tar.gz", ".tgz")
_GZIP_START = b"\x1f\x8b"
_TAR_NAME_BYTES = 100  # the field in a tar header
_PIECE_BYTES = 1 << 20
_ENCRYPTED = 1  # a ZIP member's flag


@dataclass(frozen=True)
class Archive:
    """By each member's name: GDAL's path to it, and the content of those that were wanted."""

    locations: Mapping[str, str]
    contents: Mapping[str, bytes]


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith((".zip", *_TARS))


def read_archive(path: Path, is_wanted: Callable[[str], bool]) -> Archive:
    """All checksums are tested here, since GDAL reads only parts of members and tests none."""
    return (_read_zip if path.suffix.lower() == ".zip" else _read_tar)(path, is_wanted)


def _read_zip(path: Path, is_wanted: Callable[[str], bool]) -> Archive:
    locations, contents = {}, {}
    with zipfile.ZipFile(path) as packed:
        for member in packed.infolist():
            is_plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if member.flag_bits & _ENCRYPTED or not is_plain:
                raise FinescaleError(
                    f"PRODUCT '{path.name}' has a password, or a rare kind of compression. Unpack "
                    "it, and give its folder."
                )
            name = _plain(member.filename)
            locations[name] = f"/vsizip/{path.as_posix()}/{name}"
            with packed.open(member) as stream:
                if is_wanted(name):
                    contents[name] = stream.read(MOST_METADATA_BYTES)
                while stream.read(_PIECE_BYTES):
                    checkpoint()
    return Archive(locations, contents)


def _read_tar(path: Path, is_wanted: Callable[[str], bool]) -> Archive:
    with path.open("rb") as stream:
        is_compressed = stream.read(2) == _GZIP_START
    whole = f"/vsigzip/{path.as_posix()}" if is_compressed else path.as_posix()
    is_named_rightly = is_compressed == path.name.lower().endswith("gz")
    locations, contents = {}, {}
    opened = gzip.open(path) if is_compressed else path.open("rb")  # noqa: SIM115
    with opened as file, tarfile.open(fileobj=file, mode="r:") as tar:
        for member in filter(tarfile.TarInfo.isfile, tar):
            checkpoint()
            name = _plain(member.name)
            # GDAL knows no PAX names, goes by the file's ending, and takes the first of two
            # versions of a member. In those cases it is told where the bytes lie.
            is_simple = member.name.isascii() and len(member.name) < _TAR_NAME_BYTES
            if is_simple and is_named_rightly and name not in locations:
                locations[name] = f"/vsitar/{path.as_posix()}/{name}"
            else:
                locations[name] = f"/vsisubfile/{member.offset_data}_{member.size},{whole}"
            if is_wanted(name) and (content := tar.extractfile(member)):
                contents[name] = content.read(MOST_METADATA_BYTES)
        # tarfile takes a damaged header for the end. A true end has only zeros after it.
        while rest := file.read(_PIECE_BYTES):
            if rest.strip(b"\0"):
                raise tarfile.ReadError("its list of files breaks off")
    return Archive(locations, contents)


def _plain(name: str) -> str:
    """Windows PowerShell 5 writes backslashes."""
    return name.replace("\\", "/").removeprefix("./")
