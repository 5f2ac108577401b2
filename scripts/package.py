"""Writes the plugin's ZIP: python -m scripts.package FOLDER"""

import configparser
import sys
import zipfile
from pathlib import Path

from .qgis_profile import ROOT

_SHIPPED = (
    "*.py", "metadata.txt", "LICENSE", "CITATION.cff", "README.md", "algorithms/*.py",
    "core/**/*.py", "core/**/*.json", "icons/*.svg", "models/*.model3", "docs/**/*.md",
    "docs/**/*.png", "i18n/*.qm",
)  # fmt: skip


def write_zip(folder: Path) -> Path:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", "utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"finescale-{metadata['general']['version']}.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for file in sorted(file for pattern in _SHIPPED for file in ROOT.glob(pattern)):
            # No dates, so that the same sources give the same archive.
            entry = zipfile.ZipInfo(f"finescale/{file.relative_to(ROOT).as_posix()}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, file.read_bytes(), zipfile.ZIP_DEFLATED)
    return path


if __name__ == "__main__":
    print(write_zip(Path(sys.argv[1])))
