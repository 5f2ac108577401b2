"""Other names for NetCDF-4 files, whose library cannot use a Windows path that is not ASCII.

A folder has a short name, like M_LLER~1, where its drive keeps those. Otherwise the file is
copied into the temporary folder.
"""

import atexit
import contextlib
import ctypes
import functools
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

_IS_LIMITED = sys.platform == "win32"
_HDF5_SIGNATURE = b"\x89HDF"
_LONGEST_PATH = 32_768  # characters, on Windows
_VARIABLE = re.compile(r'(?i)NETCDF:"?(?P<file>.+?)"?:[^:"\\]+')
NETCDF_SUFFIXES = (".nc", ".nc4")


def is_usable(name: str | Path) -> bool:
    return not _IS_LIMITED or str(name).isascii()


def is_out_of_reach(location: str) -> bool:
    """Whether it names a NetCDF-4 file, or a variable of one, that cannot be opened so."""
    return not is_usable(location) and _is_netcdf4(location)


def readable(location: str) -> str:
    """The same raster, by a name that can be opened."""
    if is_usable(location):
        return location
    name = _file_in(location)
    file = Path(name).absolute()
    if file.suffix.lower() == ".vrt" and file.is_file():  # its sources may be named relative to it
        return str(_shortened(file.parent) / file.name)
    if not _is_netcdf4(location):
        return location
    other = _shortened(file.parent) / file.name
    if not is_usable(other):
        status = file.stat()
        other = _stand_in(file, status.st_size, status.st_mtime_ns)
    return location.replace(name, str(other), 1)


@contextlib.contextmanager
def writable(folder: Path) -> Iterator[Path]:
    """The folder by a usable name if it has one, and else a temporary one."""
    if is_usable(short := _shortened(folder)):
        yield short
        return
    with tempfile.TemporaryDirectory(prefix="finescale-", ignore_cleanup_errors=True) as other:
        yield _shortened(Path(other))


def _file_in(location: str) -> str:
    found = _VARIABLE.fullmatch(location)
    return found["file"] if found else location


def _is_netcdf4(location: str) -> bool:
    file = Path(_file_in(location))
    if _VARIABLE.fullmatch(location) or file.suffix.lower() in NETCDF_SUFFIXES:
        with contextlib.suppress(OSError), file.open("rb") as stream:
            return stream.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE
    return False


@functools.cache
def _stand_in(file: Path, size: int, changed: int) -> Path:
    """One for each state of the file, for as long as the process lives."""
    folder = tempfile.mkdtemp(prefix="finescale-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    other = _shortened(Path(folder)) / f"input{file.suffix if file.suffix.isascii() else ''}"
    shutil.copyfile(file, other)
    with contextlib.suppress(FileNotFoundError):
        shutil.copyfile(f"{file}.aux.xml", f"{other}.aux.xml")
    return other


def _shortened(folder: Path) -> Path:
    if sys.platform == "win32" and not is_usable(folder):
        short = ctypes.create_unicode_buffer(_LONGEST_PATH)
        if ctypes.windll.kernel32.GetShortPathNameW(os.fspath(folder), short, len(short)):
            return Path(short.value)
    return folder
