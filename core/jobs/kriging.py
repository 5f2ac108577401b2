"""Area-to-point kriging, with and without covariates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from ..errors import check_choice
from ..geostat.psf import Psf, band_psfs
from ..geostat.variogram import MODELS
from ..raster.layer import FilePath, Inputs
from ..raster.runner import Options, Run
from ..raster.sampling import sample
from ..raster.scene import Group, Scene
from ..sharpening.atprk import RESIDUAL, TREND, VARIANCE, Atprk
from ..sharpening.method import Patch
from .downscaling import Downscaled, Product, downscale

if TYPE_CHECKING:
    from typing_extensions import Unpack


def atprk(
    coarse: Inputs,
    fine: Inputs,
    output: FilePath,
    *,
    psf: str = "box",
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
        fit = partial(_fit, run, scene, band_psfs(psf, mtf, len(scene.bands)), variogram)
        products = {
            TREND: Product.per_band(trend, scene, TREND),
            RESIDUAL: Product.per_band(residual, scene, RESIDUAL),
            VARIANCE: Product.per_band(variance, scene, VARIANCE, "²"),
        }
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
        fit = partial(_fit, run, scene, band_psfs(psf, mtf, len(scene.bands)), variogram)
        products = {VARIANCE: Product.per_band(variance, scene, VARIANCE, "²")}
        return downscale(run, scene, fit, output, data_type, products)


def _fit(
    run: Run, scene: Scene, psfs: Sequence[Psf], variogram: str, group: Group, until: float
) -> Atprk:
    psfs = [psfs[position] for position in group.positions]
    patches = sample(run, scene, group, partial(Patch.of, psfs=set(psfs)), until)
    return Atprk.fit(patches, group.geometry, psfs, variogram)
