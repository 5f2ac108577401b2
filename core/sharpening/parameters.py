"""Parameters and results that the sharpening tools share."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

from ..base.layer import FilePath, Inputs
from ..base.parameters import Choice, Flag, RasterOutput, Rasters
from ..base.shared_parameters import COHERENCE_ERROR
from ..base.tool import Result

_FINE = Rasters(
    "Fine layers (covariates)",
    "What shows the detail: a panchromatic band, finer bands, NDVI or elevation. The output "
    "takes the grid of the finest.",
)
Fine = Annotated[Inputs, _FINE]
VariogramModel = Annotated[
    Literal["exponential", "spherical", "gaussian"],
    Choice(
        "Variogram model",
        "The shape of the residuals' variogram. Its sill and range are fitted to each band.",
        advanced=True,
    ),
]
Align = Annotated[
    bool,
    Flag(
        "Correct misregistration",
        "Exact coherence moves the fine layers' detail to the coarse bands, and 'auto' moves "
        "misregistered bands to the fine layers. Off, neither is moved.",
        advanced=True,
    ),
]

Sharp = Annotated[FilePath, RasterOutput("Sharpened", "The coarse bands on the fine grid.", True)]
Trend = Annotated[
    FilePath, RasterOutput("Trend", "The part that the covariates explain.", True, advanced=True)
]
Residual = Annotated[
    FilePath, RasterOutput("Residual", "The output less the trend.", advanced=True)
]
KrigingVariance = Annotated[
    FilePath,
    RasterOutput(
        "Kriging variance",
        "The variogram's estimate of each pixel's squared error. It takes the trend as exact.",
    ),
]


@dataclass(frozen=True)
class Downscaled:
    """`output` is the result's path."""

    output: Path
    coherence_error: Annotated[float, COHERENCE_ERROR]
    used_psf: Annotated[str, Result("The first band's PSF", "text")]
    used_mtf: Annotated[float | None, Result("The first band's MTF, if its PSF is Gaussian")]


@dataclass(frozen=True)
class Sharpened(Downscaled):
    """`output` is the result's path. The errors are None if the scene is too small to tell."""

    expected_error: Annotated[
        float | None,
        Result("Expected RMSE: the root of the mean variance, averaged over the bands"),
    ]
    interpolation_error: Annotated[float | None, Result("Expected RMSE of cubic interpolation")]
    shift_x: Annotated[
        float, Result("How far east of the coarse layer the fine one lies, in fine pixels")
    ]
    shift_y: Annotated[
        float, Result("How far north of the coarse layer the fine one lies, in fine pixels")
    ]


USED_PSF = ("used_psf", "used_mtf")


Covariates = Annotated[Inputs, replace(_FINE, may_be_empty=True)]
FineClasses = Annotated[
    Inputs,
    Rasters(
        "Fine class maps",
        "Land cover or other classes, as covariates. A map among the fine layers is recognised by "
        "its colour table, categories or style. With one here, those may be empty.",
    ),
]
Variance = Annotated[
    FilePath,
    RasterOutput(
        "Variance",
        "Each pixel's expected squared error. The truth lies within 1.645 times its root in about "
        "nine pixels of ten. It is empty where the scene is too small to tell.",
    ),
]


@dataclass(frozen=True)
class Stacked:
    """`output` is the stack's path."""

    output: Path
    coherence_error: Annotated[float, COHERENCE_ERROR]


@dataclass(frozen=True)
class Batch:
    """`output` is the folder."""

    output: Path
    written: Annotated[int, Result("How many stacks were written")]
