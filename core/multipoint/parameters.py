"""Parameters and results that the multiple-point tools share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from ..base.layer import Features, FilePath, Inputs
from ..base.parameters import (
    Choice,
    Flag,
    Number,
    NumberList,
    Numbers,
    RasterOrPoints,
    RasterOutput,
    Rasters,
    Text,
)
from ..base.shared_parameters import (
    CLASSES,
    COHERENCE_ERROR,
    IMPLIED_ZOOM,
    MOST_RATIO,
    VARIABLE,
    VariableName,
)
from ..base.tool import Result

Conditioning = Annotated[
    Inputs, Rasters("Coarse layers", "Measurements, or one band of fractions per class.")
]
Training = Annotated[
    Inputs, Rasters("Training images", "One or more fine examples. Nodata is skipped.")
]
Variable = Annotated[VariableName, VARIABLE]
Refine = Annotated[
    bool,
    Flag(
        "Refine",
        "On: each realization meets the coarse data exactly. Off: the published method, which only "
        "approximates it and breaks long shapes.",
        advanced=True,
    ),
]
HardData = Annotated[
    Inputs | Features,
    RasterOrPoints(
        "Hard data",
        "Known fine values, always honoured: points, a table of x, y and value, or a raster with "
        "nodata elsewhere.",
    ),
]
HardField = Annotated[
    str,
    Text(
        "Field of the hard data",
        "The name of the points' numeric field. It may be empty if they have only one.",
    ),
]
TrainingCodes = Annotated[
    str | Sequence[float],
    replace(
        CLASSES,
        help="The training image's code for each band of fractions, separated by commas. If empty, "
        "the codes in the bands' metadata, or else its codes in rising order.",
    ),
]
_tuning = partial(Number, advanced=True)
Template = Annotated[
    int, _tuning("Template size", "A pattern's side in pixels, odd.", (3, 51), odd=True)
]
Inner = Annotated[
    int, _tuning("Inner size", "The side of the part that is frozen, odd.", (1, 51), odd=True)
]
Clusters = Annotated[int, _tuning("Clusters", "How many groups of patterns to form.", (2, 4000))]
Dimensions = Annotated[
    int,
    _tuning(
        "Dimensions",
        "Of the reduced patterns. If empty, ISOMAP takes the maximum likelihood estimate, and "
        "DISPAT 6. FILTERSIM always has six for each band.",
        (1, 64),
    ),
]
Weights = Annotated[
    NumberList,
    Numbers(
        "Weights",
        "Of hard data, frozen pixels and other pasted pixels. If empty, 0.5,0.3,0.2.",
        advanced=True,
    ),
]
SoftRule = Annotated[
    Literal["area", "template"],
    Choice(
        "Weight of the coarse data",
        "It falls as the whole 'area' is filled (the 2017 paper), or as the 'template' is (its "
        "Chinese companion).",
        advanced=True,
    ),
]
Drawn = Annotated[FilePath, RasterOutput("Realizations", "The simulated images, as bands.", True)]
Mean = Annotated[FilePath, RasterOutput("Mean", "Of the realizations, for measurements.", True)]
Deviation = Annotated[
    FilePath, RasterOutput("Deviation", "The realizations' standard deviation, for measurements.")
]
Shares = Annotated[
    FilePath, RasterOutput("Probabilities", "Each class's share of the realizations.")
]
Entropy = Annotated[
    FilePath, RasterOutput("Entropy", "The classes' uncertainty in bits: 0 where all agree.")
]


ImpliedZoom = Annotated[
    int,
    replace(
        IMPLIED_ZOOM,
        help=f"{IMPLIED_ZOOM.help} At 1, only holes are filled.",
        range=(1, MOST_RATIO),
    ),
]
Fill = Annotated[bool, Flag("Fill holes", "Simulates where the coarse layers have nodata, too.")]
Turn = Annotated[
    bool,
    Flag("Turn patterns", "Also uses the training image at right angles, if direction is chance."),
]
Mirror = Annotated[bool, Flag("Mirror patterns", "Also uses the training image's mirror image.")]
Guide = Annotated[
    Inputs,
    Rasters(
        "Fine auxiliary layers",
        "Related variables or class maps that are known at the output's resolution.",
    ),
]
TrainingGuide = Annotated[
    Inputs,
    Rasters("Auxiliary layers of the training image", "The same variables, in the same order."),
]
Measurements = Annotated[
    Inputs,
    Rasters(
        "Coarse measurements beside the classes",
        "On the grid of the fractions. They are simulated to suit each realization's classes.",
        advanced=True,
    ),
]
TrainingMeasurements = Annotated[
    Inputs,
    Rasters("Measurements of the training image", "The same bands, fine.", advanced=True),
]
DrawnMeasurements = Annotated[
    FilePath,
    RasterOutput("Measurements", "Those that go with each realization's classes.", advanced=True),
]


@dataclass(frozen=True)
class Voted:
    """`output` is the realizations' path. The misfit is the worst one's."""

    output: Path
    coherence_error: Annotated[float, COHERENCE_ERROR]


@dataclass(frozen=True)
class Simulated(Voted):
    """`output` is the realizations' path. The misfit is the worst one's."""

    used_dimensions: Annotated[int, Result("Dimensions of the reduced patterns")]
