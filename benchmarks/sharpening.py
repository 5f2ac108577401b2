"""Wald's protocol on real scenes, beside GDAL, the Orfeo ToolBox and orthority."""

import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

from finescale.core import jobs
from finescale.core.assessment.tools import SHARPENERS
from finescale.core.base.shared_parameters import PsfName

from .scenes import Image, read, write
from .tables import print_table

_BORDER = 8
_KRIGING = ("pansharpen", "atprk", "aatprk", "ked", "dsck")
_PSFS: tuple[PsfName, ...] = ("box", "gaussian")
_PAMPLONA = "pansharpen/landsat8_pamplona"
# The coarse bands, the covariates, and the ratio.
PAIRS = {
    "WorldView-2": ("pansharpen/worldview2/ms.tif", "pansharpen/worldview2/pan.tif", 4),
    "Rotterdam": ("nested/rotterdam/coarse.tif", "nested/rotterdam/fine.tif", 4),
    "Landsat 8": ("nested/landsat8/coarse.tif", "nested/landsat8/fine.tif", 2),
    "Pamplona": (f"{_PAMPLONA}/ms_example.tif", f"{_PAMPLONA}/pan_example.tif", 2),
    "Sentinel-2": ("nested/sentinel2/coarse.tif", "nested/sentinel2/fine.tif", 2),
}


def main(data: Path, folder: Path) -> None:
    scenes = [wald_scene(data, folder, name) for name in PAIRS]
    columns = [[dict(Wald(folder, *scene, psf).scores()) for psf in _PSFS] for scene in scenes]
    methods = dict.fromkeys(method for box, _ in columns for method in box)
    rows = (
        [method, *(f"{a[method]:.3f} / {b[method]:.3f}" if method in a else "" for a, b in columns)]
        for method in methods
    )
    print_table("ERGAS, box / Gaussian", ["method", *PAIRS], rows)


def wald_scene(data: Path, folder: Path, name: str) -> tuple[Image, Image, int]:
    """The truth, the covariates averaged onto its grid, and the ratio."""
    coarse, fine, zoom = PAIRS[name]
    covariates = read(jobs.degrade(data / fine, folder / "low.tif", like=data / coarse))
    # Pamplona's grids do not nest, so its outermost pixels are not covered.
    inside = np.s_[:, 2:-2, 2:-2] if name == "Pamplona" else np.s_[:, :, :]
    return read(data / coarse)[inside], covariates[inside], zoom


class Wald:
    """A scene one scale down, as files."""

    def __init__(
        self, folder: Path, bands: Image, covariates: Image, zoom: int, psf: PsfName
    ) -> None:
        self.folder, self.zoom, self.psf, self.is_pan = folder, zoom, psf, len(covariates) == 1
        self.truth = write(folder / "truth.tif", bands.astype(np.float32), 1)
        self.fine, self.output = write(folder / "fine.tif", covariates, 1), folder / "output.tif"
        self.coarse = jobs.degrade(self.truth, folder / "coarse.tif", zoom=zoom, psf=psf)

    def score(self, method: str, **options: object) -> float:
        getattr(jobs, method)(self.coarse, self.fine, self.output, **options)
        return self.ergas(read(self.output))

    def ergas(self, result: Image) -> float:
        placed = write(self.folder / "placed.tif", result, 1)  # some tools move the grid
        scores = jobs.assessimage(placed, reference=self.truth, ratio=self.zoom, border=_BORDER)
        return scores.ergas or 0.0

    def scores(self) -> Iterator[tuple[str, float]]:
        yield "cubic spline", self.ergas(spline(read(self.coarse), self.zoom))
        classical = (name for name in SHARPENERS if name not in (*_KRIGING, "sharpen", "downscale"))
        for name in (*_KRIGING, *(classical if self.is_pan else ())):
            yield (
                f"`{name}`",
                self.score(name, **({"coherence": "auto"} if name in _KRIGING else {})),
            )
        for name in ("atprk", "ked", "dsck"):
            yield f"`{name}`, told the PSF", self.score(name, psf=self.psf, coherence="exact")
        for name, command in self._peers().items() if self.is_pan else ():
            if shutil.which(command[0]):
                self.output.unlink()
                subprocess.run(command, check=True, capture_output=True)
                yield name, self.ergas(read(self.output))

    def _peers(self) -> dict[str, list[str]]:
        fine, coarse, output = map(str, (self.fine, self.coarse, self.output))
        otb = ["otbcli_BundleToPerfectSensor", "-inp", fine, "-inxs", coarse, "-out", output]
        return {
            "GDAL": ["gdal_pansharpen.py", fine, coarse, output],
            **{f"OTB {method}": [*otb, "-method", method] for method in ("rcs", "lmvm", "bayes")},
            "orthority": ["oty", "sharpen", "-p", fine, "-ms", coarse, "-of", output],
        }


def spline(bands: Image, zoom: int) -> Image:
    return np.array([ndimage.zoom(band, zoom, mode="reflect", grid_mode=True) for band in bands])
