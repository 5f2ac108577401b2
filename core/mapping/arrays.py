"""Sub-pixel mapping of arrays."""

from collections.abc import Sequence

from ..base.array_api import Image, Images, on_arrays
from ..base.options import RunOptions, Unpack
from ..base.parameters import NumberList
from ..base.shared_parameters import CoherenceName
from ..inputs.array_files import array_files
from . import tools


class SpmOptions(RunOptions, total=False):
    classes: str | Sequence[float] | None
    coherence: CoherenceName
    noise: NumberList | None
    mtf: NumberList | None
    keep_areas: bool


@on_arrays(tools.spm, SpmOptions)
def spm(
    fractions: Image,
    zoom: int,
    fine: Images = None,
    fine_classes: Images = None,
    **options: Unpack[SpmOptions],
) -> Image:
    """Returns a class map of (row, column) from fractions of (class, row, column).

    The codes are floats, so that nodata can be NaN.

    Examples
    --------
    >>> np.unique(arrays.spm(fractions, 4)).tolist()
    [1.0, 2.0, 3.0, 4.0, 5.0]
    """
    options.setdefault("coherence", "auto")
    with array_files(fractions=fractions, fine=fine, fine_classes=fine_classes) as files:
        shares, image = files.layers("fractions"), files.layers("fine") or None
        older = files.layers("fine_classes") or None
        tools.spm(shares, zoom, files.output, fine=image, fine_classes=older, **options)
        return files.result(same_bands=False)
