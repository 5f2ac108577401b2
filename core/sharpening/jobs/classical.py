"""The classical pan-sharpeners. They add PAN's detail, and are not coherent."""

from collections.abc import Sequence

from ...base.errors import FinescaleError
from ...base.layer import FilePath, Inputs
from ...base.parameters import NumberList
from ...engine.runner import Run
from ...inputs.coarse_layers import parted, warned_if_enlarged
from ...inputs.sensors import SensorChoice
from ...inputs.storage import Storage
from ...numerics.tile import Tile
from ...raster.scene import Group, Scene
from ..classical.fusion import Classical, Method
from ..parameters import Downscaled
from .downscaling import downscale


def pansharpen(
    method: Method,
    coarse: Inputs,
    fine: Inputs,
    output: FilePath,
    data_type: str,
    psf: str = "box",
    mtf: NumberList | None = None,
) -> Downscaled:
    with Run() as run:
        bands, pan = parted(run, run.open("coarse", coarse), run.open("fine", fine))
        scene = Scene.of_pair(warned_if_enlarged(run, bands), pan, run.feedback)
        if len(scene.fine.bands) != 1:
            raise FinescaleError(
                f"The fine layer {scene.fine.label} has {len(scene.fine.bands)} bands, and this "
                "method takes one panchromatic band. Choose it with FINE_BANDS, or use "
                "finescale:pansharpen."
            )
        choice = SensorChoice(psf, mtf)

        def fit(group: Group, tiles: Sequence[Tile]) -> Classical:
            return Classical.fit(method, tiles, choice.psfs(scene, group) or ())

        return downscale(run, scene, fit, output, Storage(data_type), coherent=False)
