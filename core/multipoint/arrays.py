"""Multiple-point simulation of arrays."""

from collections.abc import Sequence

from ..base.array_api import Image, Images, on_arrays
from ..base.options import RunOptions, Unpack
from ..base.parameters import NumberList
from ..base.shared_parameters import AutoPsfName, CoherenceName, VariableName
from ..inputs.array_files import array_files
from . import tools


class MpsOptions(RunOptions, total=False):
    variable: VariableName
    realizations: int
    seed: int
    fill: bool
    turn: bool
    mirror: bool
    coherence: CoherenceName
    noise: NumberList | None
    psf: AutoPsfName
    mtf: NumberList | None
    lower: float | None
    upper: float | None
    classes: str | Sequence[float] | None


@on_arrays(tools.mps, MpsOptions)
def mps(
    coarse: Image,
    training: Images,
    zoom: int,
    fine: Images = None,
    training_fine: Images = None,
    hard_data: Images = None,
    **options: Unpack[MpsOptions],
) -> Image:
    """Returns `coarse`, `zoom` times finer, with the patterns of `training`.

    Fractions give a map of class codes. Several realizations run along a new first axis.

    Examples
    --------
    >>> arrays.mps(coarse[0, :16, :16], pan[:128, :128], 4, realizations=3).shape
    (3, 64, 64)
    """
    with array_files(coarse=coarse, fine=fine, hard_data=hard_data) as files:
        tools.mps(
            files.layers("coarse"),
            files.examples("training", training),
            zoom,
            files.output,
            fine=files.layers("fine") or None,
            training_fine=files.examples("training_fine", training_fine) or None,
            hard_data=files.layers("hard_data") or None,
            **options,
        )
        count = int(options.get("realizations") or 1)
        return files.result(count, not files.is_class_map)
