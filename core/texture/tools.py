"""The Gaussian texture tool of the Simulate group."""

from dataclasses import replace
from typing import Annotated, Literal

from ..base.layer import FilePath, Inputs
from ..base.options import Options, Unpack
from ..base.parameters import Choice, Flag, Number, NumberList, Raster, RasterOutput
from ..base.shared_parameters import (
    MTF,
    PSF,
    Coarse,
    Coherence,
    DataType,
    ImpliedZoom,
    Lower,
    NoiseDeviation,
    PsfName,
    Realizations,
    Seed,
    Upper,
)
from ..base.tool import SIMULATE, tool
from .results import Textured

_Reference = Annotated[
    Inputs,
    Raster(
        "Reference texture",
        "A fine image of the same surface, with the same bands, units and orientation, at the "
        "output's pixel size. It may have any size, and nodata.",
    ),
]
TexturePsf = Annotated[
    Literal[PsfName, "point"],
    replace(
        PSF, help=f"{PSF.help} 'point' takes each coarse pixel's middle, for use with a kernel."
    ),
]
_Mtf = Annotated[
    NumberList,
    replace(MTF, help="The sensor's gain at the coarse Nyquist frequency. If empty, 0.3."),
]
_Kernel = Annotated[
    Inputs,
    Raster(
        "Blur kernel",
        "A further blur that came before the PSF, such as motion, in output pixels.",
        advanced=True,
    ),
]
Periodic = Annotated[
    bool,
    Flag(
        "Periodic image",
        "Joins opposite edges, as the paper does. Only for images that tile.",
        advanced=True,
    ),
]
LagWindow = Annotated[
    float,
    Number(
        "Lag window",
        "The distance in output pixels over which the reference's covariance is trusted. If empty, "
        "it follows the zoom. 0, with a periodic image, is the paper's model.",
        (0, 256),
        advanced=True,
    ),
]
Solver = Annotated[
    Literal["fourier", "cg"],
    Choice(
        "Solver",
        "'fourier' kriges each band from itself. 'cg' kriges all bands together by conjugate "
        "gradients, which is exact but only for small images.",
        advanced=True,
    ),
]
Iterations = Annotated[
    int, Number("Iterations", "The most that 'cg' may take.", (1, 10**6), advanced=True)
]
LocalRoughness = Annotated[
    bool,
    Flag(
        "Follow local roughness",
        "Makes the grain and the variance stronger where the coarse image is rough, and weaker "
        "where it is smooth. For terrain and mixed landscapes.",
    ),
]
_Drawn = Annotated[FilePath, RasterOutput("Realizations", "The simulated images, as bands.", True)]
_Kriged = Annotated[FilePath, RasterOutput("Kriging component", "The realizations' mean.", True)]
_Innovation = Annotated[
    FilePath, RasterOutput("Innovation", "Each realization less the kriging component.")
]
_Variance = Annotated[FilePath, RasterOutput("Variance", "The realizations' theoretical variance.")]


@tool(
    "Grow a fine texture (Gaussian)",
    SIMULATE,
    citation="Pierret and Galerne (2024). Stochastic super-resolution for Gaussian microtextures. "
    "arXiv:2405.15399.",
    tags="texture,grain,kriging,deblur",
)
def gaussiansr(
    coarse: Coarse,
    reference: _Reference,
    zoom: ImpliedZoom | None,
    output: _Drawn,
    *,
    realizations: Realizations = 1,
    seed: Seed = 0,
    local_roughness: LocalRoughness = False,
    coherence: Coherence = "exact",
    noise: NoiseDeviation | None = None,
    psf: TexturePsf = "box",
    mtf: _Mtf | None = None,
    kernel: _Kernel | None = None,
    periodic: Periodic = False,
    lag_window: LagWindow | None = None,
    solver: Solver = "fourier",
    iterations: Iterations = 1000,
    lower: Lower | None = None,
    upper: Upper | None = None,
    data_type: DataType = "same",
    kriging: _Kriged | None = None,
    innovation: _Innovation | None = None,
    variance: _Variance | None = None,
    **options: Unpack[Options],
) -> Textured:
    """Gives a coarse image the grain of a fine reference.

    It suits even textures such as canopy, crops, sand or water, and cannot make edges or objects.
    Every realization degrades to the coarse image.

    A realization looks right, but its grain is invented. For the least error, take the kriging
    component, which is smooth.

    Examples
    --------
    >>> result = jobs.gaussiansr("texture.tif", "texture_reference.tif", 8, "grainy.tif")
    >>> result.coherence_error < 1e-4
    True
    """
    from .jobs import simulate as job

    steps = iterations if solver == "cg" else None
    return job.simulate(
        job.Given(coarse, reference, zoom, job.SensorChoice(psf, mtf, coherence, noise), kernel),
        job.Settings(periodic, lag_window, steps, realizations, seed, local_roughness),
        output,
        job.Storage(data_type, lower, upper),
        {"innovation": innovation, "kriging": kriging, "variance": variance},
    )
