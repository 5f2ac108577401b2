"""Gaussian texture super-resolution of arrays."""

from ..base.array_api import Image, Images, on_arrays
from ..base.options import RunOptions, Unpack
from ..base.parameters import NumberList
from ..base.shared_parameters import CoherenceName
from ..inputs.array_files import array_files
from . import tools


class TextureOptions(RunOptions, total=False):
    realizations: int
    seed: int
    local_roughness: bool
    coherence: CoherenceName
    noise: NumberList | None
    lower: float | None
    upper: float | None
    psf: tools.TexturePsf
    mtf: NumberList | None
    periodic: bool
    lag_window: float | None
    solver: tools.Solver
    iterations: int


@on_arrays(tools.gaussiansr, TextureOptions)
def gaussiansr(
    coarse: Image,
    reference: Images,
    zoom: int,
    kernel: Images = None,
    **options: Unpack[TextureOptions],
) -> Image:
    """Returns `coarse`, `zoom` times finer, with the grain of `reference`.

    Several realizations run along a new first axis.

    Examples
    --------
    >>> arrays.gaussiansr(coarse[0, :16, :16], pan[:128, :128], 4, realizations=3).shape
    (3, 64, 64)
    """
    options.setdefault("coherence", "auto")
    with array_files(coarse=coarse) as files:
        example = files.example("reference", reference)
        blur = None if kernel is None else files.example("kernel", kernel)
        tools.gaussiansr(
            files.layers("coarse"), example, zoom, files.output, kernel=blur, **options
        )
        return files.result(int(options.get("realizations") or 1))
