"""The classical pan-sharpeners. They add PAN's detail, and are not coherent."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from ..classical import multiresolution, substitution
from ..classical.fusion import Classical, Method
from ..errors import FinescaleError
from ..raster.layer import FilePath, Inputs
from ..raster.runner import Options, Run
from ..raster.scene import Group, Scene
from ..tile import Tile
from .downscaling import Downscaled, PsfChoice, downscale
from .naming import named

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _job(method: Method) -> Callable[..., Downscaled]:
    def job(
        coarse: Inputs,
        fine: Inputs,
        output: FilePath,
        *,
        data_type: str = "same",
        **options: Unpack[Options],
    ) -> Downscaled:
        with Run(method.__name__, {"data_type": data_type}, **options) as run:
            return _pansharpen(run, method, coarse, fine, output, data_type, "box", None)

    return named(job, method.__name__, method.__doc__)


def _job_with_mtf(method: Method) -> Callable[..., Downscaled]:
    def job(
        coarse: Inputs,
        fine: Inputs,
        output: FilePath,
        *,
        mtf: float | Sequence[float] | None = None,
        data_type: str = "same",
        **options: Unpack[Options],
    ) -> Downscaled:
        with Run(method.__name__, {"mtf": mtf, "data_type": data_type}, **options) as run:
            return _pansharpen(run, method, coarse, fine, output, data_type, "gaussian", mtf)

    return named(job, method.__name__, method.__doc__)


def _pansharpen(
    run: Run,
    method: Method,
    coarse: Inputs,
    fine: Inputs,
    output: FilePath,
    data_type: str,
    psf: str,
    mtf: float | Sequence[float] | None,
) -> Downscaled:
    scene = Scene.of_pair(run.open("coarse", coarse), run.open("fine", fine), run.feedback)
    if len(scene.fine.bands) != 1:
        raise FinescaleError(
            f"The fine layer {scene.fine.label} has {len(scene.fine.bands)} bands, and this method "
            "takes one panchromatic band. Choose a single band, or use finescale:sharpen."
        )
    choice = PsfChoice.of(psf, mtf, scene)

    def fit(group: Group, tiles: Sequence[Tile]) -> Classical:
        return Classical.fit(method, tiles, choice.settle(run, group, tiles))

    return downscale(run, scene, fit, output, data_type, coherent=False)


pca = _job(substitution.pca)
gs = _job(substitution.gs)
gsa = _job(substitution.gsa)
pracs = _job(substitution.pracs)
hpf = _job(multiresolution.hpf)
sfim = _job(multiresolution.sfim)
indusion = _job(multiresolution.indusion)
atwt = _job(multiresolution.atwt)
awlp = _job(multiresolution.awlp)
atwtm2 = _job(multiresolution.atwtm2)
atwtm3 = _job(multiresolution.atwtm3)
mtfglp = _job_with_mtf(multiresolution.mtfglp)
mtfglphpm = _job_with_mtf(multiresolution.mtfglphpm)

JOBS = (pca, gs, gsa, pracs, hpf, sfim, indusion, atwt, awlp, atwtm2, atwtm3, mtfglp, mtfglphpm)
