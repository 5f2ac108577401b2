"""The Downscale group: regression kriging and its relatives."""

from .common import AUTO_PSF, COHERENCE, DATA_TYPE, MTF, PSF, WRITING, ZOOM
from .layers import Rasters
from .parameters import Choice, Flag, Number, RasterOutput
from .tool import Group, Tool

GROUP = Group("downscale", "Downscale", "downscaling,super-resolution,kriging,resolution")
WANG_2016 = (
    "Wang, Shi and Atkinson (2016). Area-to-point regression kriging for pan-sharpening. "
    "ISPRS Journal of Photogrammetry and Remote Sensing 114, 151-165."
)

COARSE = Rasters("COARSE", "Coarse layers", "The bands to make finer, in the order given.")
FINE = Rasters(
    "FINE",
    "Fine layers (covariates)",
    "What shows the detail: a panchromatic band, finer bands, NDVI or elevation. The output "
    "takes the grid of the finest.",
)
VARIOGRAM = Choice(
    "VARIOGRAM",
    "Variogram model",
    "The shape of the residuals' variogram. Its sill and range are fitted to each band.",
    ("exponential", "spherical", "gaussian"),
    advanced=True,
)
OUTPUT = RasterOutput("OUTPUT", "Sharpened", "The coarse bands on the fine grid.", True)
TREND = RasterOutput("TREND", "Trend", "The part that the covariates explain.", True, optional=True)
RESIDUAL = RasterOutput("RESIDUAL", "Residual", "The output less the trend.", optional=True)
VARIANCE = RasterOutput(
    "VARIANCE",
    "Kriging variance",
    "The variogram's estimate of each pixel's squared error. It takes the trend as exact.",
    optional=True,
)

_PARTS = (TREND, RESIDUAL, VARIANCE)
_SHARPENING = "pansharpening,pan-sharpening,fusion,sharpening"
_FIGURES = {**COHERENCE, "USED_MTF": "The first band's MTF, if its PSF is Gaussian"}
_TEXTS = {"USED_PSF": "The first band's PSF"}
_BOUND = "No output value lies {} this, in the bands' scaled units. Coherence is kept."

TOOLS = (
    Tool(
        "sharpen",
        "Sharpen (recommended)",
        GROUP,
        """Sharpens coarse bands with one or more fine layers, and needs no tuning. Use it for
        pan-sharpening, for Sentinel-2's 20 m and 60 m bands, or for temperature with NDVI and
        elevation. Degrading the result gives back the coarse bands, so measurements are kept.

        It learns from your scene, one scale down, how fine detail carries over to each band. Where
        there are few pixels, or the fine layers mislead, it falls back on a simpler model.

        The log shows the sensor blur and any misregistration that it found, and the error that it
        expects beside that of plain interpolation.""",
        (
            COARSE,
            FINE,
            AUTO_PSF,
            MTF,
            Number("LOWER", "Lower bound", _BOUND.format("below"), advanced=True, optional=True),
            Number("UPPER", "Upper bound", _BOUND.format("above"), advanced=True, optional=True),
            Flag(
                "ALIGN",
                "Correct misregistration",
                "Moves the fine layers' detail to where the coarse bands have it. Turn it off to "
                "keep the detail where the fine layers have it.",
                True,
                advanced=True,
            ),
            DATA_TYPE,
            *WRITING,
            OUTPUT,
        ),
        f"Finescale's own method. It builds on {WANG_2016}",
        f"{_SHARPENING},recommended,landsat,sentinel,worldview,modis,temperature,thermal,lst",
        {
            **_FIGURES,
            "EXPECTED_ERROR": "Expected RMSE, averaged over the bands",
            "INTERPOLATION_ERROR": "Expected RMSE of cubic interpolation",
            "SHIFT_X": "How far east of the coarse layer the fine one lies, in fine pixels",
            "SHIFT_Y": "How far north of the coarse layer the fine one lies, in fine pixels",
        },
        _TEXTS,
    ),
    Tool(
        "atprk",
        "Regression kriging (ATPRK)",
        GROUP,
        """Sharpens coarse bands with one or more fine layers. Each band is regressed on the fine
        layers, and what the regression misses is kriged onto the fine grid. Degrading the result
        gives back the coarse bands, so measurements are kept.

        The log shows each band's regression, variogram and measured coherence.""",
        (COARSE, FINE, AUTO_PSF, MTF, VARIOGRAM, DATA_TYPE, *WRITING, OUTPUT, *_PARTS),
        WANG_2016,
        f"{_SHARPENING},area-to-point",
        _FIGURES,
        _TEXTS,
    ),
    Tool(
        "aatprk",
        "Regression kriging, adaptive (AATPRK)",
        GROUP,
        """As ATPRK, but each coarse pixel has its own regression, fitted in a small window around
        it. That suits scenes whose land covers relate differently to the fine layers. Degrading
        the result gives back the coarse bands.""",
        (
            COARSE,
            FINE,
            AUTO_PSF,
            MTF,
            Number(
                "WINDOW",
                "Regression window",
                "Its side in coarse pixels, an odd number. Widen it for many fine layers.",
                5,
                3,
                31,
                whole=True,
                advanced=True,
            ),
            Flag(
                "LOCAL_KRIGING",
                "Fit a variogram to each block",
                "The kriging then follows local texture, and the variance local contrast.",
                advanced=True,
            ),
            Number(
                "BLOCK",
                "Block size",
                "The side of a block with its own variogram, in coarse pixels.",
                16,
                8,
                64,
                whole=True,
                advanced=True,
            ),
            VARIOGRAM,
            DATA_TYPE,
            *WRITING,
            OUTPUT,
            *_PARTS,
            RasterOutput(
                "COEFFICIENTS",
                "Coefficients",
                "For each band, its slope on each fine layer and then its intercept.",
                optional=True,
            ),
        ),
        WANG_2016,
        f"{_SHARPENING},local regression",
        _FIGURES,
        _TEXTS,
    ),
    Tool(
        "atpk",
        "Area-to-point kriging (no fine layer)",
        GROUP,
        """Divides each coarse pixel into finer ones when there is no fine layer to help. It is a
        smooth interpolation that, unlike cubic resampling, gives back the coarse bands when it
        is degraded. It cannot add detail that the coarse bands do not hold.""",
        (
            COARSE,
            ZOOM,
            PSF,
            MTF,
            VARIOGRAM,
            DATA_TYPE,
            *WRITING,
            RasterOutput("OUTPUT", "Downscaled", "The coarse bands on the fine grid.", True),
            VARIANCE,
        ),
        WANG_2016,
        "interpolation,resampling,disaggregation",
        COHERENCE,
    ),
)
