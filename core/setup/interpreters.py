"""Where a Python for the jobs may be started from. On Windows and macOS, sys.executable is QGIS."""

import glob
import os
import platform
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

SETTING = "FINESCALE_PYTHON"  # the provider's setting, and a variable of the environment
QGIS_GDAL = ("PROJ_DATA", "PROJ_LIB", "GDAL_DATA", "GDAL_DRIVER_PATH")
# With these, another Python would load QGIS's libraries.
_QGIS_PYTHON = ("PYTHONHOME", "PYTHONPATH", "DYLD_LIBRARY_PATH", "DYLD_FRAMEWORK_PATH")
# Of python.org, Homebrew, MacPorts and conda on macOS. Older versions come first, since numba's
# wheels for a new one come late.
_USUAL_FOLDERS = (
    "/Library/Frameworks/Python.framework/Versions/3.1?/bin",
    "/opt/homebrew/bin",
    "/usr/local/bin",
    "/opt/local/bin",
    "~/miniforge3/bin",
    "~/miniconda3/bin",
    "~/anaconda3/bin",
)


@dataclass(frozen=True)
class Interpreter:
    program: Path
    settings: Mapping[str, str] = field(default_factory=dict)  # added to the environment
    is_outside: bool = False  # no part of QGIS, so it has packages of its own

    def environment(self, of_qgis: Mapping[str, str]) -> dict[str, str]:
        dropped = (*_QGIS_PYTHON, *QGIS_GDAL) if self.is_outside else ()
        kept = {key: text for key, text in of_qgis.items() if key not in dropped}
        return {**kept, **self.settings}


def identity() -> str:
    """What two Pythons must share to load the same compiled packages."""
    return f"{sys.implementation.cache_tag} {platform.machine()} {sys.maxsize.bit_length() + 1}"


def candidates() -> list[Interpreter]:
    """QGIS's own, the likeliest first. None is known to start."""
    own, prefix = Path(sys.executable or "unknown"), Path(sys.prefix)
    # macOS: the wrapper named `python` sets the PYTHONHOME that the program beside it needs.
    names = (
        "python.exe",
        f"python{sys.version_info[0]}.{sys.version_info[1]}",
        "python3",
        "python",
    )
    folders = (prefix, prefix / "bin", own.parent, own.parent / "bin")
    paths = (own, *(folder / name for folder in folders for name in names))
    programs = [
        path
        for path in dict.fromkeys(paths)
        if path.name.lower().startswith("python") and os.path.isfile(path)  # noqa: PTH113
    ]
    homes: tuple[dict[str, str], ...] = ({}, {"PYTHONHOME": sys.base_prefix})
    return [Interpreter(program, home) for home in homes for program in programs]


def named(settings: Mapping[str, str]) -> Interpreter | None:
    """The Python that the user chose. It may be given as the folder of its environment."""
    text = settings.get(SETTING, "").strip().strip('"')
    if not text:
        return None
    path = Path(text).expanduser()
    within = (path / name for name in ("bin/python3", "python.exe", "Scripts/python.exe"))
    return Interpreter(next(filter(os.path.isfile, within), path), is_outside=True)


def outside() -> list[Interpreter]:
    """Pythons that are no part of QGIS. A program that is started from the Dock has a bare PATH."""
    # Apple's is too old, and without Xcode it is only a dialog that offers Xcode.
    barred = {Path("/usr/bin/python3")} if sys.platform == "darwin" else set()
    barred |= {one.program for one in candidates()}
    folders = [
        Path(folder)
        for pattern in _USUAL_FOLDERS
        for folder in sorted(glob.glob(os.path.expanduser(pattern)))  # noqa: PTH111, PTH207
    ]
    folders += [Path(folder) for folder in os.get_exec_path() if folder]
    return [
        Interpreter(program, is_outside=True)
        for program in dict.fromkeys(folder / "python3" for folder in folders)
        if program not in barred
        and os.path.isfile(program)  # noqa: PTH113
        and not any(one.suffix == ".app" for one in program.resolve().parents)
    ]
