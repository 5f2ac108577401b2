"""Degrading of arrays."""

from ..base.array_api import Image, Images, on_arrays
from ..base.options import RunOptions, Unpack
from ..base.parameters import NumberList
from ..base.shared_parameters import PsfOrPointName, QuantityName
from ..inputs.array_files import array_files
from . import tools


class DegradeOptions(RunOptions, total=False):
    quantity: QuantityName
    psf: PsfOrPointName
    mtf: NumberList | None


@on_arrays(tools.degrade, DegradeOptions)
def degrade(
    fine: Image, zoom: int, kernel: Images = None, **options: Unpack[DegradeOptions]
) -> Image:
    """Returns what a sensor with pixels `zoom` times larger would see of `fine`.

    Examples
    --------
    >>> arrays.degrade(np.arange(8.0).reshape(2, 4), 2).tolist()
    [[2.5, 4.5]]
    """
    with array_files(fine=fine) as files:
        blur = None if kernel is None else files.example("kernel", kernel)
        tools.degrade(
            files.layers("fine"), files.output, zoom=zoom, kernel=blur, data_type="same", **options
        )
        return files.result()
