"""Draws every picture of the manual, from generated data: python -m scripts.pictures"""

import subprocess
import tempfile
from pathlib import Path

from .browser import browse
from .checkout import load_finescale
from .gallery import GALLERY, PAGES, draw_page, run_page
from .qgis_profile import Profile

_DIALOG = """
import os, processing
from qgis.PyQt.QtCore import QTimer
from qgis.core import QgsProject, QgsRasterLayer

layers = [QgsRasterLayer(name + ".tif", name) for name in ("coarse", "pan")]
QgsProject.instance().addMapLayers(layers)
given = {{"COARSE": [layers[0].id()], "FINE": [layers[1].id()]}}
dialog = processing.createAlgorithmDialog("finescale:pansharpen", given)
dialog.resize(980, 720)
dialog.show()
QTimer.singleShot(2000, lambda: (dialog.grab().save({picture!r}), os._exit(0)))
"""


def in_desktop(profile: Profile, folder: Path, code: str) -> None:
    """Runs the code in the QGIS desktop, on a virtual screen. The code must end QGIS."""
    (folder / "code.py").write_text(code)
    settings = ["--profiles-path", str(profile.folder.parents[1]), "--nologo", "--noversioncheck"]
    subprocess.run(
        ["xvfb-run", "-a", "-s", "-screen 0 1500x950x24", "qgis", *settings, "--code", "code.py"],
        cwd=folder,
        env={**profile.environment, "QT_QPA_PLATFORM": "xcb"},
        check=True,
        timeout=400,
    )


def main(folder: Path) -> None:
    load_finescale()
    profile = Profile(folder / "profile")
    demo = profile.run("demodata", OUTPUT=folder)
    for name in PAGES:
        run_page(name, profile, folder)
        draw_page(name, folder, GALLERY / f"{name}.png")
    report, methods = folder / "report.html", ["pansharpen", "gsa", "mtfglphpm"]
    profile.run(
        "comparesharpening", COARSE=demo["COARSE"], FINE=demo["PAN"], METHODS=methods, OUTPUT=report
    )
    browse(report, f"--screenshot={GALLERY / 'report.png'}", "--window-size=1180,1500")
    in_desktop(profile, folder, _DIALOG.format(picture=str(GALLERY / "dialog.png")))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
