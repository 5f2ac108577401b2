"""Super-resolution of arrays, with a reference texture."""

from collections.abc import Callable, Mapping
from typing import Any

from ..base.array_api import Image, Images, on_arrays
from ..base.options import RunOptions, Unpack
from ..base.parameters import NumberList
from ..base.shared_parameters import CoherenceName
from ..inputs.array_files import array_files
from . import tools


class _SharedOptions(RunOptions, total=False):
    realizations: int
    seed: int
    coherence: CoherenceName
    noise: NumberList | None
    lower: float | None
    upper: float | None
    psf: tools.TexturePsf
    mtf: NumberList | None


class TextureOptions(_SharedOptions, total=False):
    local_roughness: bool
    periodic: bool
    lag_window: float | None
    solver: tools.Solver
    iterations: int


class WppOptions(_SharedOptions, total=False):
    steps: int


class DdrmOptions(WppOptions, total=False):
    prior: tools.Prior
    eta: float


class DpsOptions(WppOptions, total=False):
    prior: tools.Prior
    zeta: float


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
    return _drawn(tools.gaussiansr, coarse, reference, zoom, kernel, options)


@on_arrays(tools.wpp, WppOptions)
def wpp(
    coarse: Image,
    reference: Images,
    zoom: int,
    kernel: Images = None,
    **options: Unpack[WppOptions],
) -> Image:
    """As `gaussiansr`, but by the Wasserstein patch prior.

    Examples
    --------
    >>> arrays.wpp(coarse[0, :16, :16], pan[:64, :64], 4).shape
    (64, 64)
    """
    return _drawn(tools.wpp, coarse, reference, zoom, kernel, options)


@on_arrays(tools.ddrm, DdrmOptions)
def ddrm(
    coarse: Image,
    reference: Images,
    zoom: int,
    kernel: Images = None,
    **options: Unpack[DdrmOptions],
) -> Image:
    """As `gaussiansr`, but by DDRM over a prior that is learned from `reference`.

    Examples
    --------
    >>> arrays.ddrm(coarse[0, :16, :16], pan[:64, :64], 4).shape
    (64, 64)
    """
    return _drawn(tools.ddrm, coarse, reference, zoom, kernel, options)


@on_arrays(tools.dps, DpsOptions)
def dps(
    coarse: Image,
    reference: Images,
    zoom: int,
    kernel: Images = None,
    **options: Unpack[DpsOptions],
) -> Image:
    """As `gaussiansr`, but by DPS over a prior that is learned from `reference`.

    Examples
    --------
    >>> arrays.dps(coarse[0, :16, :16], pan[:64, :64], 4).shape
    (64, 64)
    """
    return _drawn(tools.dps, coarse, reference, zoom, kernel, options)


def _drawn(
    job: Callable[..., object],
    coarse: Image,
    reference: Images,
    zoom: int,
    kernel: Images,
    options: Mapping[str, Any],
) -> Image:
    options = {"coherence": "auto", **options}
    with array_files(coarse=coarse) as files:
        example = files.example("reference", reference)
        blur = None if kernel is None else files.example("kernel", kernel)
        job(files.layers("coarse"), example, zoom, files.output, kernel=blur, **options)
        return files.result(int(options.get("realizations") or 1))
