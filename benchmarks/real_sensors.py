"""Sentinel-2 through its published blurs, and what the benchmarks of real sensors share."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from finescale.core import jobs

from .scenes import Image, read, write
from .tables import print_table

_BORDER = 8  # pixels
_TEN_METRE_MTFS, _TWENTY_METRE_MTFS = (
    (0.24, 0.26, 0.28, 0.26),
    (0.365, 0.33, 0.34, 0.32, 0.205, 0.235),
)


def main(data: Path, folder: Path) -> None:
    errors = [f"{malmo(data, folder, mtf):.1f}" for mtf in (None, _TWENTY_METRE_MTFS)]
    print_table("Malmö: mean RMSE", ["method", "not told", "told"], [["`pansharpen`", *errors]])


def malmo(data: Path, folder: Path, told: Sequence[float] | None) -> float:
    """From 40 m to 20 m. The files bear no band names, so the sensor is not recognised."""
    truth, fine = (read(data / "sentinel2/malmo" / name) for name in ("20m.tif", "10m.tif"))
    bands, covariates = (
        np.array([degraded(band, 2, mtf) for band, mtf in zip(*pair, strict=True)])
        for pair in ((truth, _TWENTY_METRE_MTFS), (fine, _TEN_METRE_MTFS))
    )
    errors = sharpened(folder, "pansharpen", bands, covariates, 2, mtf=told) - truth
    return float(
        np.sqrt(np.mean(errors[:, _BORDER:-_BORDER, _BORDER:-_BORDER] ** 2, axis=(1, 2))).mean()
    )


def degraded(images: Image, zoom: int, mtf: float, shift: Sequence[float] = (0, 0)) -> Image:
    """By a Gaussian, shifted in coarse pixels. This shares no code with the product."""
    matrices = []
    for size, step in zip(images.shape[-2:], shift, strict=True):
        cells = (np.arange(size) + 0.5) / zoom - (np.arange(size // zoom) + 0.5 + step)[:, None]
        weights = np.exp(np.pi**2 * cells**2 / (4 * np.log(mtf)))
        matrices.append(weights / weights.sum(axis=1, keepdims=True))
    return matrices[0] @ images @ matrices[1].T


def sharpened(
    folder: Path, method: str, bands: Image, fine: Image, zoom: int, **options: object
) -> Image:
    coarse = write(folder / "coarse.tif", bands.astype(np.float32), zoom)
    covariates = write(folder / "fine.tif", fine.astype(np.float32), 1)
    return read(getattr(jobs, method)(coarse, covariates, folder / "output.tif", **options).output)


def ergas(result: Image, truth: Image, zoom: int, border: int) -> float:
    result, truth = (
        one[:, border:-border, border:-border].astype(float) for one in (result, truth)
    )
    shares = np.mean((result - truth) ** 2, axis=(1, 2)) / truth.mean(axis=(1, 2)) ** 2
    return float(100 / zoom * np.sqrt(shares.mean()))
