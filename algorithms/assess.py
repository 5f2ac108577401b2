"""The Assess group: quality measures, and comparisons of methods."""

from collections.abc import Iterable
from dataclasses import replace

from . import classical, mapping, simulate
from .common import AUTO_PSF, COHERENCE, FILES, MTF, READING, ZOOM
from .downscale import COARSE, FINE
from .layers import Raster, Rasters
from .parameters import Choice, Choices, FileOutput, Number
from .tool import Group, Tool

GROUP = Group("assess", "Assess", "accuracy,quality,validation")
CSV, HTML = "CSV files (*.csv)", "HTML files (*.html)"
REPORT = FileOutput("OUTPUT", "Report", "One HTML file, with its pictures inside.", HTML)
TABLE = FileOutput("TABLE", "Table", "The report's main table, as CSV.", CSV, optional=True)
_WALD = "Wald et al. (1997). Photogrammetric Engineering and Remote Sensing 63, 691-699."
_REFERENCE_MAP = Raster("REFERENCE", "Reference map", "The true classes, as one band of codes.")
_LAGS = Number("LAGS", "Lags", "The greatest distance, in pixels.", 30, 1, 500, whole=True)
_BEST = {"BEST_METHOD": "The best method"}


def _methods(names: Iterable[str]) -> Choices:
    advice = "The algorithms to run. If none is chosen, all are."
    return Choices("METHODS", "Methods", advice, tuple(names), optional=True)


def _size(unit: str, default: int, most: int) -> Number:
    advice = f"In {unit}. A larger scene is cropped, at its centre if that has data."
    return Number("SIZE", "Side of the tested area", advice, default, 16, most, True, advanced=True)


TOOLS = (
    Tool(
        "assessimage",
        "Assess a sharpened image",
        GROUP,
        """Scores an image. With a reference it gives RMSE, correlation, ERGAS, UIQI, spectral
        angle, PSNR, SSIM and Q2n. With the coarse input it measures coherence: whether degrading
        the image gives that input back. With the panchromatic band as well it gives QNR, which
        needs no reference.

        The table has one row for the whole image and one for each band.""",
        (
            Rasters("IMAGE", "Layers to assess", "The sharpened bands, in the order given."),
            Rasters("REFERENCE", "Reference layers", "The true fine bands.", optional=True),
            Rasters("COARSE", "Coarse input", "The bands that were sharpened.", optional=True),
            Raster(
                "FINE", "Panchromatic input", "For QNR. It needs the coarse input.", optional=True
            ),
            replace(
                AUTO_PSF,
                help="How to degrade the image. 'auto' takes the PSF that Finescale recorded in "
                "the image, or else 'box'.",
            ),
            MTF,
            Number(
                "RATIO",
                "Resolution ratio",
                "For ERGAS. If empty, it is taken from the coarse input.",
                optional=True,
            ),
            Number(
                "PEAK",
                "Peak value",
                "For PSNR and SSIM. If empty, 255 for a byte reference, or else its range.",
                advanced=True,
                optional=True,
            ),
            Number(
                "BORDER",
                "Border to leave out",
                "Pixels at each edge that are not compared with the reference.",
                0,
                0,
                10_000,
                whole=True,
                advanced=True,
            ),
            *READING,
            FileOutput("OUTPUT", "Scores", "The measures as CSV.", CSV),
        ),
        _WALD,
        "rmse,ergas,sam,psnr,ssim,uiqi,q2n,qnr,coherence,metrics",
        {
            "RMSE": "Root mean square error",
            "BIAS": "Mean error",
            "CC": "Correlation coefficient",
            "UIQI": "Universal image quality index of whole bands",
            "UIQI_WINDOWED": "Universal image quality index of 8 x 8 windows",
            "SSIM": "Structural similarity",
            "ERGAS": "ERGAS",
            "SAM": "Spectral angle in degrees",
            "PSNR": "Peak signal-to-noise ratio in dB",
            "Q2N": "Q2n",
            "COHERENCE": "Correlation of the degraded image with the coarse input",
            **COHERENCE,
            "LR_PSNR": "PSNR of the degraded image against the coarse input, in dB",
            "D_LAMBDA": "Spectral distortion of QNR",
            "D_S": "Spatial distortion of QNR",
            "QNR": "Quality with no reference",
        },
    ),
    Tool(
        "comparesharpening",
        "Compare sharpening methods",
        GROUP,
        """Finds out which method suits your scene. Both inputs are degraded once more, each method
        sharpens them, and your coarse bands serve as the truth (Wald's protocol).

        The report ranks the methods beside cubic interpolation, with timings and pictures.""",
        (
            COARSE,
            FINE,
            _methods(("sharpen", "atprk", "aatprk", *(tool.id for tool in classical.TOOLS))),
            replace(
                AUTO_PSF,
                help="How to degrade the coarse bands. 'auto' estimates the sensor's PSF from the "
                "scene. The methods are not told.",
            ),
            MTF,
            _size("coarse pixels", 400, 2000),
            *FILES,
            REPORT,
            TABLE,
        ),
        _WALD,
        "wald,ranking,benchmark,report,pansharpening",
        {"BEST_SCORE": "The best method's ERGAS, or its RMSE for signed data"},
        texts=_BEST,
    ),
    Tool(
        "assessmap",
        "Assess a class map",
        GROUP,
        """Compares a class map with a reference, pixel by pixel. Pure coarse pixels are easy, so
        the percent correct in mixed ones tells sub-pixel methods apart best.

        The table has each class's accuracy and area error, and the confusion matrix.""",
        (
            Raster("MAP", "Class map", "One band of class codes."),
            _REFERENCE_MAP,
            replace(
                ZOOM,
                help="The size of the coarse pixels, to find the mixed ones. If empty, the zoom "
                "that Finescale recorded in the map.",
                default=None,
                optional=True,
            ),
            *READING,
            FileOutput("OUTPUT", "Confusion matrix", "One row per reference class, as CSV.", CSV),
        ),
        mapping.WANG_2014,
        "confusion matrix,land cover,kappa,pcc",
        {
            "PCC": "Percent correct",
            "PCC_MIXED": "Percent correct in mixed coarse pixels",
            "KAPPA": "Cohen's kappa",
            "AREA_ERROR": "Percent of the map that must change for all class areas to be right",
        },
    ),
    Tool(
        "comparemapping",
        "Compare sub-pixel mapping methods",
        GROUP,
        """Finds out which method suits your landscape. A fine class map is degraded to fractions,
        each method restores it, and the report ranks them, with timings and pictures.""",
        (
            _REFERENCE_MAP,
            ZOOM,
            _methods(tool.id for tool in mapping.TOOLS),
            _size("the map's pixels", 1000, 4000),
            *FILES,
            REPORT,
            TABLE,
        ),
        mapping.WANG_2014,
        "ranking,benchmark,report,land cover",
        {"BEST_SCORE": "The best method's percent correct"},
        texts=_BEST,
    ),
    Tool(
        "assesssimulation",
        "Assess a simulation",
        GROUP,
        """Checks realizations: whether they reproduce the coarse data, and whether their
        variograms, histogram, connectivity and power spectrum are the training image's. It takes
        the output of any tool in the Simulate group.""",
        (
            Raster("SIMULATION", "Realizations", "The output of a simulation."),
            Rasters("TRAINING", "Training image", "Or the reference of a Gaussian texture."),
            Rasters("COARSE", "Coarse input", "To check its reproduction.", optional=True),
            Raster("REFERENCE", "True fine image", "If known, errors refer to it.", optional=True),
            replace(simulate.VARIABLE, advanced=True),
            Number("BAND", "Band", "Of each realization.", 1, 1, 65535, True, advanced=True),
            replace(_LAGS, default=20, advanced=True),
            *READING,
            REPORT,
        ),
        simulate.ZHANG_2017,
        "realizations,ensemble,connectivity,spectrum,report",
        {
            **COHERENCE,
            "VARIOGRAM_ERROR": "Mean relative error of the variograms in x and y, in percent",
            "SPECTRUM_ERROR": "Mean relative error of the power spectrum, in percent",
            "BODIES": "Connected bodies outside the largest class, or above the median",
            "DIVERSITY": "Difference between successive realizations",
        },
    ),
    Tool(
        "variogram",
        "Variogram",
        GROUP,
        """Shows how quickly values change with distance: half the mean squared difference of all
        pixel pairs, along x, along y and in all directions. A class map gives one variogram for
        each class.""",
        (
            Rasters("IMAGE", "Layers", "The bands to measure."),
            _LAGS,
            Choice(
                "VARIABLE",
                "Kind of variable",
                "'categorical' is for a map of class codes.",
                ("continuous", "categorical"),
            ),
            *READING,
            FileOutput("OUTPUT", "Variogram", "One row per band and lag, as CSV.", CSV),
            FileOutput("PLOT", "Plot", "The curves, as one HTML file.", HTML),
        ),
        "Marcotte (1996). Fast variogram computation with FFT. Computers & Geosciences 22, 1175.",
        "semivariogram,autocorrelation,geostatistics",
    ),
)
