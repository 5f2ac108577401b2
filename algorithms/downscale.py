"""The Downscale group: regression kriging and its relatives."""

from .common import COHERENCE, DATA_TYPE, MTF, PSF, WRITING, ZOOM
from .layers import Rasters
from .parameters import Choice, RasterOutput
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
OUTPUT = RasterOutput("OUTPUT", "Sharpened", "The coarse bands on the fine grid.")
TREND = RasterOutput("TREND", "Trend", "The part that the covariates explain.", optional=True)
RESIDUAL = RasterOutput("RESIDUAL", "Residual", "The output less the trend.", optional=True)
VARIANCE = RasterOutput(
    "VARIANCE",
    "Kriging variance",
    "The variogram's estimate of each pixel's squared error. It takes the trend as exact.",
    optional=True,
)

TOOLS = (
    Tool(
        "atprk",
        "Regression kriging (ATPRK)",
        GROUP,
        """Sharpens coarse bands with one or more fine layers. Each band is regressed on the fine
        layers, and what the regression misses is kriged onto the fine grid. Degrading the result
        gives back the coarse bands, so measurements are kept.

        The log shows each band's regression, variogram and measured coherence.""",
        (COARSE, FINE, PSF, MTF, VARIOGRAM, DATA_TYPE, *WRITING, OUTPUT, TREND, RESIDUAL, VARIANCE),
        WANG_2016,
        "pansharpening,pan-sharpening,fusion,area-to-point",
        COHERENCE,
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
            RasterOutput("OUTPUT", "Downscaled", "The coarse bands on the fine grid."),
            VARIANCE,
        ),
        WANG_2016,
        "interpolation,resampling,disaggregation",
        COHERENCE,
    ),
)
