"""Scores of arrays."""

from ..base.array_api import Images, on_arrays
from ..base.layer import FilePath
from ..base.options import RunOptions, Unpack
from ..base.parameters import NumberList
from ..base.shared_parameters import AutoPsfName
from ..inputs.array_files import array_files
from . import tools
from .results import ImageScores


class ScoreOptions(RunOptions, total=False):
    psf: AutoPsfName
    mtf: NumberList | None
    ratio: float | None
    peak: float | None
    border: int
    lpips_weights: FilePath | None


@on_arrays(tools.assessimage, ScoreOptions)
def assessimage(
    image: Images,
    *,
    reference: Images = None,
    coarse: Images = None,
    fine: Images = None,
    variance: Images = None,
    **options: Unpack[ScoreOptions],
) -> ImageScores:
    """Returns the scores of `jobs.assessimage`.

    Examples
    --------
    >>> arrays.assessimage(truth + 1.0, reference=truth).rmse
    1.0
    """
    if getattr(reference, "dtype", None) == "uint8" and not options.get("peak"):
        options["peak"] = 255  # as for a file, though it is read as floats here
    with array_files(
        image=image, reference=reference, coarse=coarse, fine=fine, variance=variance
    ) as files:
        return tools.assessimage(
            files.layers("image"),
            reference=files.layers("reference"),
            coarse=files.layers("coarse"),
            fine=files.layers("fine"),
            variance=files.layers("variance"),
            **options,
        )
