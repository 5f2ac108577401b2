"""The Assess group: quality measures, and comparisons of methods."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

from ..base.feedback import Feedback
from ..base.layer import FilePath, Inputs
from ..base.options import AREA, DECODING, READING, SELECTION, Options, Reporter, Unpack
from ..base.parameters import (
    Choice,
    Choices,
    FileOutput,
    Flag,
    Number,
    NumberList,
    Raster,
    Rasters,
    Weights,
    words,
)
from ..base.shared_parameters import (
    PSF,
    VARIABLE,
    ZOOM,
    AutoPsfName,
    Coarse,
    GivenPsf,
    Mtf,
    Seed,
    VariableName,
    Zoom,
)
from ..base.tool import ASSESS, SETUP, tool, tools_in
from ..mapping import tools as mapping
from ..multipoint import tools as multipoint
from ..sharpening import tools as downscale
from ..sharpening.classical import tools as classical
from ..sharpening.parameters import Fine
from ..texture import tools as texture
from .results import (
    Checked,
    Comparison,
    ImageScores,
    MapScores,
    SimulationComparison,
    SimulationScores,
    Variograms,
)

_WALD = "Wald et al. (1997). Photogrammetric Engineering and Remote Sensing 63, 691-699."

# The methods that can be compared, by id.
SHARPENERS: dict[str, Callable[..., object]] = {
    one.id: getattr(module, one.id)
    for module in (downscale, classical)
    for one in tools_in(vars(module))
    if any(parameter.name == "fine" for parameter in one.parameters)
}
MAPPERS: dict[str, Callable[..., object]] = {
    one.id: getattr(mapping, one.id) for one in tools_in(vars(mapping))
}
SIMULATORS: dict[str, Callable[..., object]] = {
    one.id: getattr(module, one.id)
    for module in (multipoint, texture)
    for one in tools_in(vars(module))
}
_methods = partial(Choices, "Methods", "The algorithms to run. If none is chosen, all are.")
_Sharpeners = Annotated[str | Sequence[str], _methods(tuple(SHARPENERS))]
_Mappers = Annotated[str | Sequence[str], _methods(tuple(MAPPERS))]
_Simulators = Annotated[
    str | Sequence[str],
    Choices(
        "Methods", "The algorithms to run. If none is chosen, all that apply.", tuple(SIMULATORS)
    ),
]

_Report = Annotated[
    FilePath, FileOutput("Report", "One HTML file, with its pictures inside.", "html")
]
_Table = Annotated[FilePath, FileOutput("Table", "The report's main table, as CSV.", "csv")]
_Scores = Annotated[FilePath, FileOutput("Scores", "The measures as CSV.", "csv", main=True)]
_Matrix = Annotated[
    FilePath, FileOutput("Confusion matrix", "One row per reference class, as CSV.", "csv", True)
]
_Semivariances = Annotated[
    FilePath, FileOutput("Variogram", "One row per band and lag, as CSV.", "csv", main=True)
]
_Plot = Annotated[FilePath, FileOutput("Plot", "The curves, as one HTML file.", "html", main=True)]

_Image = Annotated[Inputs, Rasters("Layers to assess", "The sharpened bands, in the order given.")]
_Truth = Annotated[Inputs, Rasters("Reference layers", "The true fine bands.")]
_Input = Annotated[Inputs, Rasters("Coarse input", "The layers that it was made from.")]
_Pan = Annotated[
    Inputs, Raster("Panchromatic input", "For QNR, HQNR and D_rho. It needs the coarse input.")
]
_Variance = Annotated[Inputs, Rasters("Variance", "The image's, to score against the reference.")]
_ReferenceMap = Annotated[
    Inputs, Raster("Reference map", "The true classes, as one band of codes.")
]
RecordedPsf = Annotated[
    AutoPsfName,
    replace(
        PSF,
        help="How to degrade the image. 'auto' takes the PSF that Finescale recorded in the image, "
        "or else 'box'.",
    ),
]
_TrialPsf = Annotated[
    AutoPsfName,
    replace(
        PSF,
        help="How to degrade the coarse bands. 'auto' estimates the sensor's PSF from the scene. "
        "The methods are not told.",
    ),
]
Ratio = Annotated[
    float, Number("Resolution ratio", "For ERGAS. If empty, it is taken from the coarse input.")
]
Peak = Annotated[
    float,
    Number(
        "Peak value",
        "For PSNR and SSIM. If empty, 255 for a byte reference, or else its range.",
        advanced=True,
    ),
]
Border = Annotated[
    int,
    Number(
        "Border to leave out",
        "Pixels at each edge that are not compared with the reference.",
        (0, 10_000),
        advanced=True,
    ),
]
LpipsWeights = Annotated[
    FilePath,
    Weights(
        "LPIPS weights",
        "With them, LPIPS is reported: how different an image looks from the truth. Finescale "
        "ships none. The manual's page on quality measures shows how to make the file.",
        advanced=True,
    ),
]
_Drawn = Annotated[int, Number("Number of realizations", "How many each method draws.", (2, 100))]
_AddedNoise = Annotated[
    float,
    Number("Noise to add", "The fractions' RMSE. Unmixing leaves about 0.05 to 0.15.", (0, 0.3)),
]
_AddedBlur = Annotated[
    float,
    Number(
        "Blur to add, as MTF",
        "A Gaussian sensor's gain at Nyquist; most are near 0.3. If empty, there is no blur.",
        (0.1, 0.7),
    ),
]
_MapZoom = Annotated[
    int,
    replace(
        ZOOM,
        help="The size of the coarse pixels, to find the mixed ones. If empty, the zoom that "
        "Finescale recorded in the map.",
        suggested=None,
    ),
]
_LAGS = Number("Lags", "The greatest distance, in pixels.", (1, 500))


def _size(unit: str, most: int) -> Number:
    advice = f"In {unit}. A larger scene is cropped, at its centre if that has data."
    return Number("Side of the tested area", advice, (16, most), advanced=True)


@tool(
    "Assess a sharpened image",
    ASSESS,
    citation=_WALD,
    tags="rmse,ergas,sam,psnr,ssim,uiqi,q2n,qnr,hqnr,lpips,coherence,metrics",
    shared=(*AREA, *READING),
)
def assessimage(
    image: _Image,
    *,
    reference: _Truth | None = None,
    coarse: _Input | None = None,
    fine: _Pan | None = None,
    variance: _Variance | None = None,
    psf: RecordedPsf = "auto",
    mtf: Mtf | None = None,
    ratio: Ratio | None = None,
    peak: Peak | None = None,
    border: Border = 0,
    lpips_weights: LpipsWeights | None = None,
    output: _Scores | None = None,
    **options: Unpack[Options],
) -> ImageScores:
    """Scores an image.

    With a reference it gives RMSE, correlation, ERGAS, UIQI, spectral angle, PSNR, SSIM and Q2n.
    With the coarse input it measures coherence: whether degrading the image gives that input back.
    With the panchromatic band as well it gives QNR, HQNR and D_rho, which need no reference.
    With a variance and a reference, it tells how often the 90 % intervals hold. With a
    reference and a file of weights, it gives LPIPS.

    The table has one row for the whole image and one for each band.

    Examples
    --------
    >>> path = jobs.atprk("coarse.tif", "pan.tif", "sharp.tif").output
    >>> jobs.assessimage(path, reference="truth.tif", coarse="coarse.tif").cc > 0.9
    True
    """
    from .jobs import image as job

    return job.assessimage(
        image,
        reference,
        coarse,
        fine,
        variance,
        psf,
        mtf,
        ratio,
        peak,
        border,
        lpips_weights,
        output,
    )


@tool(
    "Compare sharpening methods",
    ASSESS,
    citation=_WALD,
    tags="wald,ranking,benchmark,report,pansharpening",
    shared=(*SELECTION, *DECODING),
)
def comparesharpening(
    coarse: Coarse,
    fine: Fine,
    output: _Report,
    *,
    methods: _Sharpeners | None = None,
    psf: _TrialPsf = "auto",
    mtf: Mtf | None = None,
    size: Annotated[int, _size("coarse pixels", 2000)] = 400,
    lpips_weights: LpipsWeights | None = None,
    table: _Table | None = None,
    **options: Unpack[Options],
) -> Comparison:
    """Finds out which method suits your scene.

    Both inputs are degraded once more, with the blur, shifts and noise of your own sensor. Each
    method sharpens them, and your coarse bands serve as the truth (Wald's protocol).

    The report ranks the methods beside cubic interpolation, with timings and pictures. It then
    shows each method on your own pair at full scale, with scores that need no truth.

    Examples
    --------
    >>> jobs.comparesharpening("coarse.tif", "pan.tif", "report.html", methods="gs,atprk").ranking
    ('atprk', 'gs', 'cubic interpolation')
    """
    from .jobs import sharpening_comparison as job

    chosen = {name: SHARPENERS[name] for name in words(methods or SHARPENERS)}
    for name in chosen.keys() & vars(downscale):
        chosen[name] = partial(chosen[name], coherence="auto")
    return job.comparesharpening(
        coarse, fine, output, chosen, assessimage, psf, mtf, size, table, lpips_weights
    )


@tool(
    "Assess a class map",
    ASSESS,
    citation=mapping.WANG_2014,
    tags="confusion matrix,land cover,kappa,pcc",
    shared=(*AREA, *READING),
)
def assessmap(
    map: Annotated[Inputs, Raster("Class map", "One band of class codes.")],
    reference: _ReferenceMap,
    *,
    zoom: _MapZoom | None = None,
    output: _Matrix | None = None,
    **options: Unpack[Options],
) -> MapScores:
    """Compares a class map with a reference, pixel by pixel.

    Pure coarse pixels are easy, so the percent correct in mixed ones tells sub-pixel methods apart
    best.

    The table has each class's accuracy and area error, and the confusion matrix.

    Examples
    --------
    >>> scores = jobs.assessmap(jobs.spmrbf("fractions.tif", 4, "map.tif"), "landcover.tif")
    >>> scores.pcc > scores.pcc_mixed, scores.area_error
    (True, 0.0)
    """
    from .jobs import maps

    return maps.assessmap(map, reference, zoom, output)


@tool(
    "Compare sub-pixel mapping methods",
    ASSESS,
    citation=mapping.WANG_2014,
    tags="ranking,benchmark,report,land cover",
    shared=(*AREA, *DECODING),
)
def comparemapping(
    reference: _ReferenceMap,
    zoom: Zoom,
    output: _Report,
    *,
    methods: _Mappers | None = None,
    noise: _AddedNoise = 0.0,
    mtf: _AddedBlur | None = None,
    sweep_rbf: Annotated[
        bool,
        Flag(
            "Sweep the RBF's width and window",
            "Also tries ten widths of the basis in three windows, as its paper does.",
        ),
    ] = False,
    size: Annotated[int, _size("the map's pixels", 4000)] = 1000,
    table: _Table | None = None,
    **options: Unpack[Options],
) -> Comparison:
    """Finds out which method suits your landscape.

    A fine class map is degraded to fractions, each method restores it, and the report ranks them,
    with timings and pictures. Add noise and blur to see how they fare on fractions from imagery.

    Examples
    --------
    >>> jobs.comparemapping("landcover.tif", 4, "report.html", methods="spmhard,spmrbf").best_method
    'spmrbf'
    """
    from .jobs import maps

    chosen = {name: MAPPERS[name] for name in words(methods or MAPPERS)}
    swept = mapping.spmrbf if sweep_rbf else None
    return maps.comparemapping(reference, zoom, output, chosen, size, table, noise, mtf, swept)


@tool(
    "Assess a simulation",
    ASSESS,
    citation=multipoint.ZHANG_2017,
    tags="realizations,ensemble,connectivity,spectrum,report",
    shared=READING,
)
def assesssimulation(
    simulation: Annotated[Inputs, Raster("Realizations", "The output of a simulation.")],
    training: Annotated[
        Inputs, Rasters("Training image", "Or the reference of a Gaussian texture.")
    ],
    output: _Report,
    *,
    coarse: _Input | None = None,
    reference: Annotated[Inputs, Raster("True fine image", "If known, errors refer to it.")]
    | None = None,
    variable: Annotated[VariableName, replace(VARIABLE, advanced=True)] = "auto",
    band: Annotated[int, Number("Band", "Of each realization.", (1, 65535), advanced=True)] = 1,
    lags: Annotated[int, replace(_LAGS, advanced=True)] = 20,
    lpips_weights: LpipsWeights | None = None,
    **options: Unpack[Options],
) -> SimulationScores:
    """Checks realizations against the coarse data and the training image.

    It shows whether they reproduce the coarse data, and whether their variograms, histogram,
    connectivity and power spectrum are the training image's. With the true image, it also shows
    whether their spread can be trusted. It takes the output of any tool in the Simulate group.

    Examples
    --------
    >>> drawn = jobs.gaussiansr("texture.tif", "texture_reference.tif", 8, "grainy.tif").output
    >>> jobs.assesssimulation(drawn, "texture_reference.tif", "report.html").variogram_error < 10
    True
    """
    from .jobs import simulation as job

    return job.assesssimulation(
        simulation, training, output, coarse, reference, variable, band, lags, lpips_weights
    )


@tool(
    "Compare simulation methods",
    ASSESS,
    citation=texture.PIERRET_2024,
    tags="ranking,benchmark,report,texture,realizations,lpips",
    shared=(*SELECTION, *DECODING),
)
def comparesimulation(
    truth: Annotated[Inputs, Rasters("True fine image", "Bands, or one band of class codes.")],
    training: Annotated[
        Inputs,
        Rasters(
            "Training image",
            "Another place with the same kind of surface, bands, units and pixel size. It is also "
            "the texture tools' reference.",
        ),
    ],
    zoom: Zoom,
    output: _Report,
    *,
    methods: _Simulators | None = None,
    realizations: _Drawn = 3,
    seed: Seed = 0,
    variable: Annotated[VariableName, replace(VARIABLE, advanced=True)] = "auto",
    psf: GivenPsf = "box",
    mtf: Annotated[NumberList, texture.ONE_MTF] | None = None,
    size: Annotated[int, _size("the truth's pixels", 2000)] = 256,
    lpips_weights: LpipsWeights | None = None,
    table: _Table | None = None,
    **options: Unpack[Options],
) -> SimulationComparison:
    """Finds out which simulator suits your surface.

    A fine image or class map is degraded, and each simulator draws it again from the training
    image. The report sets them beside cubic interpolation: error, coherence, variograms, spread,
    time and pictures. It ranks them by a score that rewards a small error and an honest spread.

    All methods together take a few minutes.

    Examples
    --------
    >>> jobs.comparesimulation(
    ...     "texture_truth.tif", "texture_reference.tif", 8, "report.html", methods="gaussiansr"
    ... ).ranking
    ('gaussiansr', 'cubic interpolation')
    """
    from .jobs import simulation_comparison as job

    chosen = {name: SIMULATORS[name] for name in words(methods or SIMULATORS)}
    experiment = job.Experiment(zoom, variable, psf, mtf, realizations, seed, size, lpips_weights)
    return job.comparesimulation(truth, training, chosen, assessimage, experiment, output, table)


@tool(
    "Variogram",
    ASSESS,
    citation="Marcotte (1996). Fast variogram computation with FFT. Computers & Geosciences 22, "
    "1175.",
    tags="semivariogram,autocorrelation,geostatistics",
    shared=(*SELECTION, *READING),
)
def variogram(
    image: Annotated[Inputs, Rasters("Layers", "The bands to measure.")],
    *,
    lags: Annotated[int, _LAGS] = 30,
    variable: Annotated[
        Literal["continuous", "categorical"],
        Choice("Kind of variable", "'categorical' is for a map of class codes."),
    ] = "continuous",
    output: _Semivariances | None = None,
    plot: _Plot | None = None,
    **options: Unpack[Options],
) -> Variograms:
    """Shows how quickly values change with distance.

    That is half the mean squared difference of all pixel pairs, along x, along y and in all
    directions. A class map gives one variogram for each class.

    Examples
    --------
    >>> jobs.variogram("elevation.tif", lags=5).semivariance.shape
    (1, 3, 5)
    """
    from .jobs import variograms

    return variograms.variogram(image, lags, variable == "categorical", output, plot)


@tool("Check the installation", SETUP, tags="diagnose,versions,self-test")
def checkinstall(*, feedback: Reporter | None = None) -> Checked:
    """Lists the Python packages that Finescale needs, and says how to get any that are missing.

    It tests them by sharpening and mapping a small scene, in the same way as any other run. That
    also compiles those methods, so that your first real run need not wait. In QGIS, a check
    that finds a problem fails.

    Examples
    --------
    >>> jobs.checkinstall().status
    'ready'
    """
    from .jobs import installation_check

    return installation_check.checkinstall(feedback or Feedback())
