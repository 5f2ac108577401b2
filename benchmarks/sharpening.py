"""Wald's protocol on real scenes, beside GDAL, the Orfeo ToolBox and orthority."""

import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

from finescale.core import jobs
from finescale.core.jobs.sharpening_comparison import METHODS

from .scenes import Image, read, write
from .tables import print_table

_BORDER = 8
_PAMPLONA = "pansharpen/landsat8_pamplona"


def main(data: Path, folder: Path) -> None:
    scenes = _scenes(data, folder)
    columns = [
        [dict(_wald(folder, *scene, psf)) for psf in ("box", "gaussian")]
        for scene in scenes.values()
    ]
    methods = dict.fromkeys(method for box, _ in columns for method in box)
    rows = (
        [method, *(f"{a[method]:.3f} / {b[method]:.3f}" if method in a else "" for a, b in columns)]
        for method in methods
    )
    print_table("ERGAS, box / Gaussian", ["method", *scenes], rows)
    print_table("Madrid: RMSE in kelvin", ["method", "RMSE"], _madrid(data, folder))


def _scenes(data: Path, folder: Path) -> dict[str, tuple[Image, Image, int]]:
    """The truth, the covariates averaged onto its grid, and the ratio."""
    pairs = {
        "WorldView-2": ("pansharpen/worldview2/ms.tif", "pansharpen/worldview2/pan.tif", 4),
        "Rotterdam": ("nested/rotterdam/coarse.tif", "nested/rotterdam/fine.tif", 4),
        "Landsat 8": ("nested/landsat8/coarse.tif", "nested/landsat8/fine.tif", 2),
        "Pamplona": (f"{_PAMPLONA}/ms_example.tif", f"{_PAMPLONA}/pan_example.tif", 2),
        "Sentinel-2": ("nested/sentinel2/coarse.tif", "nested/sentinel2/fine.tif", 2),
    }
    low, scenes = folder / "low.tif", {}
    for name, (coarse, fine, zoom) in pairs.items():
        covariates = read(jobs.degrade(data / fine, low, like=data / coarse))
        # Pamplona's grids do not nest, so its outermost pixels are not covered.
        inside = np.s_[:, 2:-2, 2:-2] if name == "Pamplona" else np.s_[:, :, :]
        scenes[name] = read(data / coarse)[inside], covariates[inside], zoom
    return scenes


def _wald(
    folder: Path, bands: Image, covariates: Image, zoom: int, psf: str
) -> Iterator[tuple[str, float]]:
    truth = write(folder / "truth.tif", bands.astype(np.float32), 1)
    fine, output = write(folder / "fine.tif", covariates, 1), folder / "output.tif"
    coarse = jobs.degrade(truth, folder / "coarse.tif", zoom=zoom, psf=psf)

    def ergas() -> float:
        result = write(folder / "placed.tif", read(output), 1)  # some tools move the grid
        return float(jobs.assessimage(result, reference=truth, ratio=zoom, border=_BORDER).ergas)

    write(output, _spline(read(coarse), zoom), 1)
    yield "cubic spline", ergas()
    for name, job in METHODS.items():
        if len(covariates) == 1 or name in ("sharpen", "atprk", "aatprk"):
            job(coarse, fine, output)
            yield f"`{name}`", ergas()
    jobs.atprk(coarse, fine, output, psf=psf)
    yield "`atprk`, told the PSF", ergas()
    if len(covariates) > 1:
        return
    otb: list[str | Path] = [
        "otbcli_BundleToPerfectSensor",
        "-inp",
        fine,
        "-inxs",
        coarse,
        "-out",
        output,
        "-method",
    ]
    peers: dict[str, list[str | Path]] = {
        "GDAL": ["gdal_pansharpen.py", fine, coarse, output],
        **{f"OTB {method}": [*otb, method] for method in ("rcs", "lmvm", "bayes")},
        "orthority": ["oty", "sharpen", "-p", fine, "-ms", coarse, "-of", output],
    }
    for name, command in peers.items():
        if shutil.which(str(command[0])):
            output.unlink()
            subprocess.run(command, check=True, capture_output=True)
            yield name, ergas()


def _madrid(data: Path, folder: Path) -> Iterator[list[str]]:
    scene, output = data / "thermal" / "madrid_desirex", folder / "output.tif"
    truth, coarse = read(scene / "LST_20m.img"), scene / "LST_100m.img"

    def rmse(result: Image) -> str:
        return f"{np.sqrt(np.mean((result - truth) ** 2)):.2f}"

    yield ["cubic spline", rmse(_spline(read(coarse), 5))]
    for name in ("sharpen", "atprk", "aatprk"):
        METHODS[name](coarse, [scene / "NDBI_20m.img", scene / "Albedo_20m.img"], output)
        yield [f"`{name}`", rmse(read(output))]


def _spline(bands: Image, zoom: int) -> Image:
    return np.array([ndimage.zoom(band, zoom, mode="reflect", grid_mode=True) for band in bands])
