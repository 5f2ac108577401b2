"""The Simulate group."""

from dataclasses import replace

from .common import DATA_TYPE, MTF, PSF, SEED, WRITING, ZOOM
from .layers import Raster, RasterOrPoints, Rasters
from .mapping import CLASSES
from .parameters import Choice, Flag, Number, Numbers, RasterOutput, Text
from .tool import Group, Tool

GROUP = Group("simulate", "Simulate", "simulation,stochastic,uncertainty,super-resolution")
ZHANG_2017 = (
    "Zhang, Du and Lu (2017). Super-resolution reconstruction of remote sensing images using "
    "multiple-point statistics and isometric mapping. Remote Sensing 9, 724."
)

VARIABLE = Choice(
    "VARIABLE",
    "Kind of variable",
    "'categorical' is for classes, 'continuous' for measurements. 'auto' judges by the inputs.",
    ("auto", "continuous", "categorical"),
)
_DRAWS = (
    Number(
        "REALIZATIONS",
        "Number of realizations",
        "How many equally plausible images to draw. All bands of the first come first.",
        1,
        1,
        10_000,
        whole=True,
    ),
    SEED,
)
_OUTPUT = RasterOutput("OUTPUT", "Realizations", "The simulated images, as bands.", True)
_MISFIT = {"COHERENCE_ERROR": "Largest misfit to the coarse data, as a share of its range"}


def _tuning(
    name: str, label: str, advice: str, default: int | None, least: int, most: int
) -> Number:
    return Number(
        name, label, advice, default, least, most, True, advanced=True, optional=not default
    )


def _summary(name: str, advice: str) -> RasterOutput:
    return RasterOutput(name, name.capitalize(), advice, optional=True)


def _multipoint(name: str, title: str, reduction: str, dimensions: str | None) -> Tool:
    advice = f"Of the reduced patterns. If empty, {dimensions}."
    return Tool(
        name,
        title,
        GROUP,
        f"""Draws fine images that look like a training image and average to the coarse data. Each
        realization is one plausible answer, not the truth: together they show what is uncertain.

        For measurements, give coarse bands and a fine example with the same bands and units. For
        classes, give coarse fractions and a fine class map. The example may be from another place,
        but must have the output's pixel size.

        Its patterns are grouped by {reduction}, pasted along a random path, and then refined.""",
        (
            Rasters("COARSE", "Coarse layers", "Measurements, or one band of fractions per class."),
            Rasters("TRAINING", "Training images", "One or more fine examples. Nodata is skipped."),
            ZOOM,
            VARIABLE,
            Flag(
                "REFINE",
                "Refine",
                "On: each realization meets the coarse data exactly. Off: the published method, "
                "which only approximates it and breaks long shapes.",
                True,
                advanced=True,
            ),
            RasterOrPoints(
                "HARD_DATA",
                "Hard data",
                "Known fine values, always honoured: points, or a raster with nodata elsewhere.",
                optional=True,
            ),
            Text(
                "HARD_FIELD",
                "Field of the hard data",
                "The name of the points' numeric field. It may be empty if they have only one.",
                optional=True,
            ),
            *_DRAWS,
            replace(
                CLASSES,
                help="The training image's code for each band of fractions, separated by commas. "
                "If empty, the codes in the bands' metadata, or else its codes in rising order.",
            ),
            _tuning("TEMPLATE", "Template size", "A pattern's side in pixels, odd.", 17, 3, 51),
            _tuning("INNER", "Inner size", "The side of the part that is frozen, odd.", 9, 1, 51),
            _tuning("CLUSTERS", "Clusters", "How many groups of patterns to form.", 400, 2, 4000),
            *([_tuning("DIMENSIONS", "Dimensions", advice, None, 1, 64)] if dimensions else []),
            Numbers(
                "WEIGHTS",
                "Weights",
                "Of hard data, frozen pixels and other pasted pixels. If empty, 0.5,0.3,0.2.",
                advanced=True,
                optional=True,
            ),
            Choice(
                "SOFT_RULE",
                "Weight of the coarse data",
                "It falls as the whole 'area' is filled (the 2017 paper), or as the 'template' is "
                "(its Chinese companion).",
                ("area", "template"),
                advanced=True,
            ),
            *WRITING,
            _OUTPUT,
            replace(_summary("MEAN", "Of the realizations, for measurements."), like_input=True),
            _summary("DEVIATION", "The realizations' standard deviation, for measurements."),
            _summary("PROBABILITIES", "Each class's share of the realizations."),
            _summary("ENTROPY", "The classes' uncertainty in bits: 0 where all agree."),
        ),
        ZHANG_2017,
        "mps,multiple-point statistics,training image,geostatistics"
        + ",recommended" * (name == "mpsisomap"),
        {**_MISFIT, "USED_DIMENSIONS": "Dimensions of the reduced patterns"},
    )


TOOLS = (
    _multipoint(
        "mpsisomap",
        "Training image, ISOMAP (recommended)",
        "isometric mapping",
        "the maximum likelihood estimate",
    ),
    _multipoint("mpsfiltersim", "Training image, FILTERSIM", "six filter scores", None),
    _multipoint("mpsdispat", "Training image, DISPAT", "multidimensional scaling", "6"),
    Tool(
        "gaussiansr",
        "Gaussian texture",
        GROUP,
        """Gives a coarse image the grain of a fine reference. It suits even textures such as
        canopy, crops, sand or water, and cannot make edges or objects. Every realization degrades
        to the coarse image.

        A realization looks right, but its grain is invented. For the least error, take the kriging
        component, which is smooth.""",
        (
            Rasters("COARSE", "Coarse layers", "The bands to make finer, in the order given."),
            Raster(
                "REFERENCE",
                "Reference texture",
                "A fine image of the same surface, with the same bands, units and orientation, at "
                "the output's pixel size. It may have any size, and nodata.",
            ),
            ZOOM,
            *_DRAWS,
            replace(
                PSF,
                help=f"{PSF.help} 'point' takes each coarse pixel's middle, for use with a kernel.",
                options=(*PSF.options, "point"),
            ),
            replace(MTF, help="The sensor's gain at the coarse Nyquist frequency. If empty, 0.3."),
            Raster(
                "KERNEL",
                "Blur kernel",
                "A further blur that came before the PSF, such as motion, in output pixels.",
                advanced=True,
                optional=True,
            ),
            Flag(
                "PERIODIC",
                "Periodic image",
                "Joins opposite edges, as the paper does. Only for images that tile.",
                advanced=True,
            ),
            Number(
                "LAG_WINDOW",
                "Lag window",
                "The distance in output pixels over which the reference's covariance is trusted. "
                "If empty, it follows the zoom. 0, with a periodic image, is the paper's model.",
                None,
                0,
                256,
                advanced=True,
                optional=True,
            ),
            Choice(
                "SOLVER",
                "Solver",
                "'fourier' kriges each band from itself. 'cg' kriges all bands together by "
                "conjugate gradients, which is exact but only for small images.",
                ("fourier", "cg"),
                advanced=True,
            ),
            _tuning("ITERATIONS", "Iterations", "The most that 'cg' may take.", 1000, 1, 10**6),
            DATA_TYPE,
            *WRITING,
            _OUTPUT,
            RasterOutput(
                "KRIGING", "Kriging component", "The realizations' mean.", True, optional=True
            ),
            _summary("INNOVATION", "Each realization less the kriging component."),
            _summary("VARIANCE", "The realizations' theoretical variance."),
        ),
        "Pierret and Galerne (2024). Stochastic super-resolution for Gaussian microtextures. "
        "arXiv:2405.15399.",
        "texture,grain,kriging,deblur",
        {**_MISFIT, "CONTRAST_RATIO": "Contrast of the coarse image over the degraded reference's"},
    ),
)
