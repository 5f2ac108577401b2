"""The Sub-pixel mapping group."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from ..base.layer import FilePath, Inputs
from ..base.options import Options, Unpack
from ..base.parameters import Choice, Flag, Number, NumberList, RasterOutput, Rasters
from ..base.shared_parameters import CLASSES, COHERENCE, MTF, CoherenceName, NoiseDeviation, Zoom
from ..base.tool import MAPPING, tool

WANG_2014 = (
    "Wang, Shi and Atkinson (2014). Sub-pixel mapping of remote sensing images based on radial "
    "basis function interpolation. ISPRS Journal of Photogrammetry and Remote Sensing 92, 1-15."
)

_Fractions = Annotated[
    Inputs, Rasters("Class fractions", "One band per class, from 0 to 1 or in percent.")
]
Codes = Annotated[str | Sequence[float], CLASSES]
KeepAreas = Annotated[
    bool,
    Flag(
        "Keep class areas",
        "On: class counts match the fractions in every coarse pixel, as far as the coherence asks. "
        "Off: more pixels are right, but rare classes shrink.",
    ),
]
_FineImage = Annotated[
    Inputs,
    Rasters(
        "Fine image or elevation",
        "Any bands in which the classes look different, or lie in an order, as water takes the low "
        "ground. No training data is needed.",
    ),
]
_Coherence = Annotated[
    CoherenceName,
    replace(
        COHERENCE,
        help="'exact' takes the fractions as true, so their noise becomes specks. 'auto' estimates "
        "their blur and noise, and keeps areas only as far as they are known. Choose it for "
        "fractions from imagery; exact fractions still give exact areas.",
        preferred="auto",
    ),
]
_Mtf = Annotated[
    NumberList,
    replace(
        MTF,
        help="The sensor's gain at the coarse Nyquist frequency, from 0.1 to 0.7, if you know it. "
        "It implies coherence 'auto'.",
    ),
]
_OlderMap = Annotated[
    Inputs,
    Rasters(
        "Older fine map",
        "One class map of the same place. How its classes have changed is learned from the "
        "fractions, and its legend may differ from theirs.",
    ),
]
_Allocation = Annotated[
    Literal["moran", "optimal"],
    Choice(
        "Class allocation",
        "'moran' serves the classes one by one, the most clustered first, as published. 'optimal' "
        "finds the best assignment in each coarse pixel, and gets about half a point more right.",
        advanced=True,
    ),
]
_Window = Annotated[
    int, Number("Window", "Its side in coarse pixels, odd.", (3, 9), odd=True, advanced=True)
]
_BasisWidth = Annotated[
    float,
    Number(
        "Width of the basis",
        "The Gaussian's parameter a, in coarse pixels. The paper's 10 at zoom 8 is 1.25.",
        (0.1, 8),
        advanced=True,
    ),
]
_Map = Annotated[
    FilePath, RasterOutput("Class map", "Class codes on the fine grid, with their colours.")
]
_Soft = Annotated[
    FilePath, RasterOutput("Soft values", "Each class's value from 0 to 1, before allocation.")
]
_Probabilities = Annotated[FilePath, RasterOutput("Probabilities", "One band per class.")]
_Confidence = Annotated[
    FilePath,
    RasterOutput(
        "Confidence",
        "The probability of each pixel's class. Under coherence 'exact', it takes the fractions as "
        "true.",
    ),
]
_Change = Annotated[
    FilePath,
    RasterOutput(
        "What changed",
        "The new class where it differs from the older map's. Elsewhere 'unchanged', which is the "
        "lowest free code from 0.",
    ),
]

_published = partial(
    tool,
    group=MAPPING,
    citation=WANG_2014,
    note="Each class then takes its share of the sub-pixels where its value is highest, so class "
    "areas are kept. This is a published baseline. The recommended tool is more accurate.",
)


@tool(
    "Map land cover below the pixel (recommended)",
    MAPPING,
    citation=f"Finescale's own method. It builds on {WANG_2014}",
    tags="recommended,flood,inundation,water",
)
def spm(
    fractions: _Fractions,
    zoom: Zoom,
    output: _Map,
    *,
    classes: Codes | None = None,
    coherence: _Coherence = "exact",
    noise: NoiseDeviation | None = None,
    mtf: _Mtf | None = None,
    keep_areas: KeepAreas = True,
    fine: _FineImage | None = None,
    fine_classes: _OlderMap | None = None,
    confidence: _Confidence | None = None,
    soft: _Probabilities | None = None,
    change: _Change | None = None,
    **options: Unpack[Options],
) -> Path:
    """Turns class fractions into a finer class map.

    It works out where in each coarse pixel every class probably lies, from the shapes that the
    neighbouring fractions suggest. A fine image or an older map of the same place helps greatly,
    and so does elevation for a flood.

    Fractions from imagery are blurred and noisy: choose coherence 'auto' for them. From exact
    fractions, each coarse pixel keeps its class areas exactly. On a fragmented map that gets fewer
    pixels right, because tiny patches must be put somewhere. Turn 'Keep class areas' off for the
    most probable class instead.

    Examples
    --------
    >>> path = jobs.spm("fractions.tif", 4, "map.tif", coherence="auto")
    >>> jobs.assessmap(path, "landcover.tif").pcc > 90
    True
    """
    from . import jobs

    choice = jobs.SensorChoice("auto", mtf, coherence if mtf is None else "auto", noise)
    paths = {"output": output, "soft": soft, "confidence": confidence, "change": change}
    jobs.spm(fractions, zoom, paths, classes, keep_areas, choice, fine, fine_classes)
    return Path(output)


@_published("Published: radial basis functions (RBF)")
def spmrbf(
    fractions: _Fractions,
    zoom: Zoom,
    output: _Map,
    *,
    classes: Codes | None = None,
    allocation: _Allocation = "moran",
    window: _Window = 5,
    basis_width: _BasisWidth = 1.25,
    soft: _Soft | None = None,
    **options: Unpack[Options],
) -> Path:
    """Turns class fractions into a finer class map.

    The fractions are interpolated with Gaussian radial basis functions.

    Examples
    --------
    >>> jobs.spmrbf("fractions.tif", 4, "map.tif").name
    'map.tif'
    """
    from . import jobs, soft_values

    method = partial(soft_values.rbf, window=window, width=basis_width)
    return jobs.published(method, fractions, zoom, output, classes, allocation, soft)


@_published("Published: radial basis functions over areas (SRBF)")
def spmsrbf(
    fractions: _Fractions,
    zoom: Zoom,
    output: _Map,
    *,
    classes: Codes | None = None,
    allocation: _Allocation = "moran",
    window: _Window = 5,
    basis_width: _BasisWidth = 1.25,
    soft: _Soft | None = None,
    **options: Unpack[Options],
) -> Path:
    """Turns class fractions into a finer class map.

    The fractions are interpolated with Gaussian functions averaged over each coarse pixel.

    Examples
    --------
    >>> jobs.spmsrbf("fractions.tif", 4, "map.tif").name
    'map.tif'
    """
    from . import jobs, soft_values

    method = partial(soft_values.srbf, window=window, width=basis_width)
    return jobs.published(method, fractions, zoom, output, classes, allocation, soft)


@_published("Published: bilinear soft values")
def spmbilinear(
    fractions: _Fractions,
    zoom: Zoom,
    output: _Map,
    *,
    classes: Codes | None = None,
    allocation: _Allocation = "moran",
    soft: _Soft | None = None,
    **options: Unpack[Options],
) -> Path:
    """Turns class fractions into a finer class map.

    The fractions are interpolated bilinearly.

    Examples
    --------
    >>> jobs.spmbilinear("fractions.tif", 4, "map.tif").name
    'map.tif'
    """
    from . import jobs, soft_values

    return jobs.published(soft_values.bilinear, fractions, zoom, output, classes, allocation, soft)


@_published("Published: bicubic soft values")
def spmbicubic(
    fractions: _Fractions,
    zoom: Zoom,
    output: _Map,
    *,
    classes: Codes | None = None,
    allocation: _Allocation = "moran",
    soft: _Soft | None = None,
    **options: Unpack[Options],
) -> Path:
    """Turns class fractions into a finer class map.

    The fractions are interpolated bicubically.

    Examples
    --------
    >>> jobs.spmbicubic("fractions.tif", 4, "map.tif").name
    'map.tif'
    """
    from . import jobs, soft_values

    return jobs.published(soft_values.bicubic, fractions, zoom, output, classes, allocation, soft)


@_published("Published: spatial attraction (SPSAM)")
def spmsam(
    fractions: _Fractions,
    zoom: Zoom,
    output: _Map,
    *,
    classes: Codes | None = None,
    allocation: _Allocation = "moran",
    soft: _Soft | None = None,
    **options: Unpack[Options],
) -> Path:
    """Turns class fractions into a finer class map.

    The eight neighbours attract each sub-pixel by their fractions and nearness.

    Examples
    --------
    >>> jobs.spmsam("fractions.tif", 4, "map.tif").name
    'map.tif'
    """
    from . import jobs, soft_values

    return jobs.published(soft_values.sam, fractions, zoom, output, classes, allocation, soft)


@_published("Published: kriged soft values")
def spmkriging(
    fractions: _Fractions,
    zoom: Zoom,
    output: _Map,
    *,
    classes: Codes | None = None,
    allocation: _Allocation = "moran",
    soft: _Soft | None = None,
    **options: Unpack[Options],
) -> Path:
    """Turns class fractions into a finer class map.

    Each class's fractions are kriged with its variogram, from the nearest 5 x 5 coarse pixels. This
    is not the paper's kriging, which solves one system for the whole image.

    Examples
    --------
    >>> jobs.spmkriging("fractions.tif", 4, "map.tif").name
    'map.tif'
    """
    from . import jobs, soft_values

    return jobs.published(soft_values.kriging, fractions, zoom, output, classes, allocation, soft)


@tool("Simple: hard classification", MAPPING, citation=WANG_2014, tags="majority")
def spmhard(
    fractions: _Fractions,
    zoom: Zoom,
    output: _Map,
    *,
    classes: Codes | None = None,
    **options: Unpack[Options],
) -> Path:
    """Fills each coarse pixel with its largest class.

    It adds no detail and does not keep class areas: it is the baseline that sub-pixel mapping must
    beat.

    Examples
    --------
    >>> jobs.spmhard("fractions.tif", 4, "map.tif").name
    'map.tif'
    """
    from . import jobs, soft_values

    return jobs.published(soft_values.hard, fractions, zoom, output, classes, None, None)


@tool("Simple: interpolate and take the largest", MAPPING, tags="cubic,majority")
def spmlargest(
    fractions: _Fractions,
    zoom: Zoom,
    output: _Map,
    *,
    classes: Codes | None = None,
    **options: Unpack[Options],
) -> Path:
    """Interpolates the fractions bicubically, and gives each sub-pixel its largest class.

    It loses small patches and does not keep class areas, but noise does it little harm: it is the
    baseline to beat on real fractions.

    Examples
    --------
    >>> jobs.spmlargest("fractions.tif", 4, "map.tif").name
    'map.tif'
    """
    from . import jobs, soft_values

    return jobs.published(soft_values.bicubic, fractions, zoom, output, classes, None, None)
