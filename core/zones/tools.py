"""The tool that spreads values on polygons over pixels."""

from pathlib import Path
from typing import Annotated

from ..base.layer import Features, FilePath, Inputs, Zones
from ..base.options import AREA, WRITING, Options, Unpack
from ..base.parameters import Choice, Field, Number, RasterOutput, Rasters, ValuedPolygons
from ..base.shared_parameters import Lower, QuantityName, Upper
from ..base.tool import DOWNSCALE, tool
from .results import Disaggregated

_Zones = Annotated[
    FilePath | Features | Zones,
    ValuedPolygons(
        "Polygons",
        "Districts, census tracts, fields or other zones with a value each. In Python, a GeoJSON "
        "file.",
        "field",
    ),
]
_Field = Annotated[
    str,
    Field(
        "Field with the values",
        "Numbers, or numbers stored as text. A polygon whose value is empty stays nodata.",
        "zones",
    ),
]
_Fine = Annotated[
    Inputs,
    Rasters(
        "Fine layers (covariates)",
        "What shows where the values lie: buildings, night lights, NDVI or elevation. The output "
        "takes the grid of the finest.",
    ),
]
_FineClasses = Annotated[
    Inputs,
    Rasters(
        "Fine class maps",
        "Land cover or other classes. How much each class holds is learned from the polygons.",
    ),
]
_Quantity = Annotated[
    QuantityName,
    Choice(
        "Quantity",
        "'total' is for people, animals or tonnes: a polygon's pixels add up to its value. 'mean' "
        "is for a rate, a yield per hectare or a density: they average to it.",
    ),
]
_PixelSize = Annotated[
    float,
    Number(
        "Pixel size",
        "In the map units of the fine layers, or else of the polygons. If empty, that of the "
        "finest layer, or a round size that gives about a million pixels.",
    ),
]
_Output = Annotated[FilePath, RasterOutput("Disaggregated", "The field's values on pixels.", True)]
_Variance = Annotated[
    FilePath,
    RasterOutput(
        "Variance",
        "Each pixel's expected squared error. The truth lies within 1.645 times its root in about "
        "nine pixels of ten. It is empty with fewer than six polygons.",
    ),
]


@tool(
    "Spread polygons over pixels (recommended)",
    DOWNSCALE,
    citation="Finescale's own method. It builds on Tobler (1979). Smooth pycnophylactic "
    "interpolation for geographical regions. Journal of the American Statistical Association 74, "
    "519-530.",
    tags="recommended,dasymetric,pycnophylactic,population,census,areal interpolation,"
    "area-to-point,zones,districts,polygons,rasterize,yield",
    shared=(*AREA, *WRITING),
)
def disaggregate(
    zones: _Zones,
    field: _Field,
    output: _Output,
    *,
    fine: _Fine | None = None,
    fine_classes: _FineClasses | None = None,
    quantity: _Quantity = "total",
    pixel_size: _PixelSize | None = None,
    lower: Lower | None = None,
    upper: Upper | None = None,
    variance: _Variance | None = None,
    **options: Unpack[Options],
) -> Disaggregated:
    """Turns counts, yields or rates by district into a raster that keeps every polygon's value.

    It learns from the polygons how much each fine layer and class holds, and the log lists that.
    Without fine layers the result is a smooth surface, with no steps at the borders. Masked ground
    gets nothing, and the rest of the polygon takes its whole total.

    To tell how well it does, it merges neighbours and splits them again. The log gives that error
    beside the error of even spreading.

    Examples
    --------
    >>> result = jobs.disaggregate(
    ...     "districts.geojson", "people", "spread.tif", fine_classes="landcover.tif"
    ... )
    >>> result.expected_error < result.even_error
    True
    """
    from .jobs import disaggregate as job

    layers = job.Layers(zones, field, fine, fine_classes, pixel_size)
    figures = job.disaggregate(layers, quantity == "total", (lower, upper), output, variance)
    return Disaggregated(Path(output), *figures)
