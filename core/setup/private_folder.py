"""Packages that were installed for Finescale, in a folder of the QGIS profile."""

import importlib
import re
import shutil
import sys
import time
from importlib import metadata
from pathlib import Path

_root: Path | None = None


def activate(root: Path) -> None:
    """Put the newest installation first on the path. It holds only what QGIS could not load."""
    global _root
    _root = root
    if (installed := installations()) and str(installed[-1]) not in sys.path:
        sys.path.insert(0, str(installed[-1]))
        importlib.invalidate_caches()


def folder() -> Path | None:
    """One per Python and numpy, so that an upgrade of QGIS never meets unsuitable binaries."""
    python = f"python{sys.version_info.major}.{sys.version_info.minor}"
    return _root and _root / f"{python}-numpy{own_version('numpy')}"


def installations() -> list[Path]:
    parent = folder()
    return sorted(parent.glob("packages-*")) if parent else []


def adopt(staged: Path) -> Path:
    """A new name each time: Windows cannot replace a library that is loaded."""
    older = installations()
    adopted = staged.rename(staged.with_name(f"packages-{time.time_ns()}"))
    for path in older:
        if str(path) not in sys.path:
            shutil.rmtree(path, ignore_errors=True)
    activate(adopted.parents[1])
    return adopted


def own_version(name: str) -> str:
    """Of the package that QGIS itself has, without a distributor's suffix; empty if it has none."""
    path = [entry for entry in sys.path if not (_root and Path(entry).is_relative_to(_root))]
    found = next(iter(metadata.distributions(name=name, path=path)), None)
    return re.sub(r"\+.*", "", found.version) if found else ""
