"""Area-to-point kriging, with and without covariates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from ..errors import check_choice, check_range
from ..geostat.variogram import MODELS
from ..raster.layer import Band, FilePath, Inputs
from ..raster.runner import Options, Run
from ..raster.scene import Group, Scene
from ..sharpening.aatprk import COEFFICIENTS, Aatprk
from ..sharpening.atprk import RESIDUAL, TREND, VARIANCE, Atprk
from ..tile import Tile
from .downscaling import Downscaled, Product, PsfChoice, downscale

if TYPE_CHECKING:
    from typing_extensions import Unpack


def atprk(
    coarse: Inputs,
    fine: Inputs,
    output: FilePath,
    *,
    psf: str = "auto",
    mtf: float | Sequence[float] | None = None,
    variogram: str = "exponential",
    data_type: str = "same",
    trend: FilePath | None = None,
    residual: FilePath | None = None,
    variance: FilePath | None = None,
    **options: Unpack[Options],
) -> Downscaled:
    """Sharpen `coarse` with the covariates in `fine` by area-to-point regression kriging."""
    check_choice("VARIOGRAM", variogram, MODELS)
    parameters = {"psf": psf, "mtf": mtf, "variogram": variogram, "data_type": data_type}
    with Run("atprk", parameters, **options) as run:
        scene = Scene.of_pair(run.open("coarse", coarse), run.open("fine", fine), run.feedback)
        fit = partial(_fit, run, PsfChoice.of(psf, mtf, scene), variogram)
        return downscale(
            run, scene, fit, output, data_type, _products(scene, trend, residual, variance)
        )


def aatprk(
    coarse: Inputs,
    fine: Inputs,
    output: FilePath,
    *,
    psf: str = "auto",
    mtf: float | Sequence[float] | None = None,
    window: int = 5,
    local_kriging: bool = False,
    block: int = 16,
    variogram: str = "exponential",
    data_type: str = "same",
    trend: FilePath | None = None,
    residual: FilePath | None = None,
    variance: FilePath | None = None,
    coefficients: FilePath | None = None,
    **options: Unpack[Options],
) -> Downscaled:
    """As `atprk`, with a regression for each coarse pixel from the `window` around it."""
    check_choice("VARIOGRAM", variogram, MODELS)
    check_range("WINDOW", window, 3, 31, odd=True)
    check_range("BLOCK", block, 8, 64)
    parameters = {"psf": psf, "mtf": mtf, "window": window, "local_kriging": local_kriging}
    parameters |= {"block": block, "variogram": variogram, "data_type": data_type}
    with Run("aatprk", parameters, **options) as run:
        scene = Scene.of_pair(run.open("coarse", coarse), run.open("fine", fine), run.feedback)
        choice = PsfChoice.of(psf, mtf, scene)

        def fit(group: Group, tiles: Sequence[Tile]) -> Aatprk:
            psfs = choice.settle(run, group, tiles)
            return Aatprk.fit(
                tiles, group.geometry, psfs, variogram, window, block if local_kriging else None
            )

        terms = [*(f"slope on {band.name}" for band in scene.fine.bands), "intercept"]
        planes = [Band(f"{band.name} {term}") for band in scene.bands for term in terms]
        products = _products(scene, trend, residual, variance)
        products[COEFFICIENTS] = Product(coefficients, planes)
        return downscale(run, scene, fit, output, data_type, products)


def atpk(
    coarse: Inputs,
    zoom: int,
    output: FilePath,
    *,
    psf: str = "box",
    mtf: float | Sequence[float] | None = None,
    variogram: str = "exponential",
    data_type: str = "same",
    variance: FilePath | None = None,
    **options: Unpack[Options],
) -> Downscaled:
    """Divide each pixel of `coarse` into `zoom` x `zoom` by area-to-point kriging."""
    check_choice("VARIOGRAM", variogram, MODELS)
    parameters = {
        "zoom": zoom,
        "psf": psf,
        "mtf": mtf,
        "variogram": variogram,
        "data_type": data_type,
    }
    with Run("atpk", parameters, **options) as run:
        scene = Scene.of_zoom(run.open("coarse", coarse), zoom, run.feedback)
        fit = partial(_fit, run, PsfChoice.of(psf, mtf, scene), variogram)
        return downscale(run, scene, fit, output, data_type, _products(scene, None, None, variance))


def _fit(run: Run, choice: PsfChoice, variogram: str, group: Group, tiles: Sequence[Tile]) -> Atprk:
    return Atprk.fit(tiles, group.geometry, choice.settle(run, group, tiles), variogram)


def _products(
    scene: Scene, trend: FilePath | None, residual: FilePath | None, variance: FilePath | None
) -> dict[str, Product]:
    return {
        TREND: Product.per_band(trend, scene, TREND),
        RESIDUAL: Product.per_band(residual, scene, RESIDUAL),
        VARIANCE: Product.per_band(variance, scene, VARIANCE, "²"),
    }
