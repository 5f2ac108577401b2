"""The texture tools of the Simulate group."""

from dataclasses import replace
from typing import Annotated, Literal

from ..base.layer import FilePath, Inputs
from ..base.options import Options, Unpack
from ..base.parameters import Choice, Flag, Number, NumberList, Raster, RasterOutput
from ..base.shared_parameters import (
    MTF,
    PSF_OR_POINT,
    Coarse,
    Coherence,
    DataType,
    ImpliedZoom,
    Kernel,
    Lower,
    NoiseDeviation,
    PsfOrPointName,
    Realizations,
    Seed,
    Upper,
)
from ..base.tool import SIMULATE, tool
from .results import Textured

PIERRET_2024 = (
    "Pierret and Galerne (2024). Stochastic super-resolution for Gaussian microtextures. "
    "arXiv:2405.15399."
)

_Reference = Annotated[
    Inputs,
    Raster(
        "Reference texture",
        "A fine image of the same surface, with the same bands, units and orientation, at the "
        "output's pixel size. It may have any size, and nodata.",
    ),
]
TexturePsf = Annotated[PsfOrPointName, PSF_OR_POINT]
ONE_MTF = replace(MTF, help="The sensor's gain at the coarse Nyquist frequency. If empty, 0.3.")
_Mtf = Annotated[NumberList, ONE_MTF]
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
Steps = Annotated[
    int, Number("Steps", "The time grows in proportion to them.", (2, 10_000), advanced=True)
]
Prior = Annotated[
    Literal["patches", "gaussian"],
    Choice(
        "Prior",
        "What is learned from the reference. 'gaussian' is one even texture. 'patches' adds kinds "
        "of patch, so that the grain can differ from place to place, and is slower.",
        advanced=True,
    ),
]
Eta = Annotated[
    float,
    Number(
        "Fresh noise (eta)",
        "How much of the noise each step draws anew. The published 0.85 gives images that are "
        "too smooth and too alike. 0 gives about the true grain and spread, and more error.",
        (0, 1),
    ),
]
Zeta = Annotated[
    float,
    Number(
        "Pull of the data (zeta)",
        "How hard each step is drawn to the coarse image. What is left is kriged in the end.",
        (0.01, 10),
        advanced=True,
    ),
]
_Drawn = Annotated[FilePath, RasterOutput("Realizations", "The simulated images, as bands.", True)]
_Kriged = Annotated[FilePath, RasterOutput("Kriging component", "The realizations' mean.", True)]
_Innovation = Annotated[
    FilePath, RasterOutput("Innovation", "Each realization less the kriging component.")
]
_Variance = Annotated[FilePath, RasterOutput("Variance", "The realizations' theoretical variance.")]

_WHOLE = (
    "Realizations degrade to the coarse image, but their detail is invented. The whole image is "
    "held at once, in at most 2 GB: about 1900 x 1900 output pixels of three bands."
)
_NO_NETWORK = (
    "The published method runs over a neural network that was trained on photographs. This one "
    "has no network: its prior is learned from your reference, so it suits any bands and units, "
    f"and its results differ from the published ones. {_WHOLE}"
)


@tool(
    "Grow a fine texture (Gaussian)",
    SIMULATE,
    citation=PIERRET_2024,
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
    kernel: Kernel | None = None,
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
        job.Settings(realizations, seed, periodic, lag_window, steps, local_roughness),
        output,
        job.Storage(data_type, lower, upper),
        {"innovation": innovation, "kriging": kriging, "variance": variance},
    )


@tool(
    "Reference texture, Wasserstein patch prior (WPP)",
    SIMULATE,
    citation="Hertrich, Houdard and Redenbach (2022). Wasserstein patch prior for image "
    "superresolution. IEEE Transactions on Computational Imaging 8, 693-704.",
    tags="texture,grain,patches,optimal transport",
    note=_WHOLE,
)
def wpp(
    coarse: Coarse,
    reference: _Reference,
    zoom: ImpliedZoom | None,
    output: _Drawn,
    *,
    realizations: Realizations = 1,
    seed: Seed = 0,
    coherence: Coherence = "auto",
    noise: NoiseDeviation | None = None,
    psf: TexturePsf = "box",
    mtf: _Mtf | None = None,
    kernel: Kernel | None = None,
    steps: Steps = 30,
    lower: Lower | None = None,
    upper: Upper | None = None,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Textured:
    """Makes a fine image whose small patches are distributed as those of a reference.

    It can draw small shapes and edges, which a Gaussian texture cannot. It is an optimisation, so
    its images are smoother than the truth, and differ too little to show the uncertainty.

    Examples
    --------
    >>> result = jobs.wpp("texture.tif", "texture_reference.tif", 8, "grainy.tif", steps=4)
    >>> result.coherence_error < 0.01
    True
    """
    from .jobs import simulate as job

    return job.simulate(
        job.Given(coarse, reference, zoom, job.SensorChoice(psf, mtf, coherence, noise), kernel),
        job.Settings(realizations, seed, recipe=job.Recipe("wpp", steps)),
        output,
        job.Storage(data_type, lower, upper),
        {},
    )


@tool(
    "Reference texture, diffusion (DDRM)",
    SIMULATE,
    citation="Kawar, Elad, Ermon and Song (2022). Denoising diffusion restoration models. "
    "ICLR Workshop on Deep Generative Models for Highly Structured Data.",
    tags="texture,grain,diffusion,denoising",
    note=_NO_NETWORK,
)
def ddrm(
    coarse: Coarse,
    reference: _Reference,
    zoom: ImpliedZoom | None,
    output: _Drawn,
    *,
    realizations: Realizations = 1,
    seed: Seed = 0,
    coherence: Coherence = "auto",
    noise: NoiseDeviation | None = None,
    psf: TexturePsf = "box",
    mtf: _Mtf | None = None,
    kernel: Kernel | None = None,
    prior: Prior = "patches",
    steps: Steps = 20,
    eta: Eta = 0.85,
    lower: Lower | None = None,
    upper: Upper | None = None,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Textured:
    """Turns noise into a fine image, and puts the coarse data back in at every step.

    Examples
    --------
    >>> result = jobs.ddrm("texture.tif", "texture_reference.tif", 8, "grainy.tif", steps=4)
    >>> result.coherence_error < 0.01
    True
    """
    from .jobs import simulate as job

    return job.simulate(
        job.Given(coarse, reference, zoom, job.SensorChoice(psf, mtf, coherence, noise), kernel),
        job.Settings(realizations, seed, recipe=job.Recipe("ddrm", steps, prior, eta)),
        output,
        job.Storage(data_type, lower, upper),
        {},
    )


@tool(
    "Reference texture, diffusion (DPS)",
    SIMULATE,
    citation="Chung, Kim, McCann, Klasky and Ye (2023). Diffusion posterior sampling for general "
    "noisy inverse problems. International Conference on Learning Representations.",
    tags="texture,grain,diffusion,posterior sampling",
    note=_NO_NETWORK,
)
def dps(
    coarse: Coarse,
    reference: _Reference,
    zoom: ImpliedZoom | None,
    output: _Drawn,
    *,
    realizations: Realizations = 1,
    seed: Seed = 0,
    coherence: Coherence = "auto",
    noise: NoiseDeviation | None = None,
    psf: TexturePsf = "box",
    mtf: _Mtf | None = None,
    kernel: Kernel | None = None,
    prior: Prior = "gaussian",
    steps: Steps = 100,
    zeta: Zeta = 1.0,
    lower: Lower | None = None,
    upper: Upper | None = None,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Textured:
    """Turns noise into a fine image, and nudges every step toward the coarse data.

    Examples
    --------
    >>> result = jobs.dps("texture.tif", "texture_reference.tif", 8, "grainy.tif", steps=4)
    >>> result.coherence_error < 0.01
    True
    """
    from .jobs import simulate as job

    return job.simulate(
        job.Given(coarse, reference, zoom, job.SensorChoice(psf, mtf, coherence, noise), kernel),
        job.Settings(realizations, seed, recipe=job.Recipe("dps", steps, prior, zeta)),
        output,
        job.Storage(data_type, lower, upper),
        {},
    )
