"""The keywords that every job on rasters takes."""

import typing
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Literal, TypedDict

from .feedback import Feedback
from .layer import Area, Features, FilePath, Inputs
from .parameters import (
    Choice,
    Extent,
    Flag,
    Kind,
    Number,
    Parameter,
    Polygons,
    RasterOrPolygons,
    Text,
    Words,
)

if TYPE_CHECKING:
    from typing_extensions import Unpack as Unpack
else:  # Python 3.10 has none, and only type checkers read it
    Unpack = getattr(typing, "Unpack", list)

Reporter = Annotated[Feedback, Kind("Feedback", "Takes the log and the progress, and may cancel.")]


class RunOptions(TypedDict, total=False):
    threads: (
        Annotated[
            int,
            Number(
                "Threads",
                "How many to use at most. If empty, one per core. The result is the same.",
                (1, 1024),
                advanced=True,
            ),
        ]
        | None
    )
    tile_size: (
        Annotated[
            int, Number("Tile size", "In output pixels. The result is the same.", (1, 2**31 - 1))
        ]
        | None
    )
    feedback: Reporter | None


_Extent = Annotated[
    str | Sequence[float] | Area,
    Extent(
        "Extent",
        "Only the first input's pixels that touch it are used, so a small one is a quick preview. "
        "As text: west,east,south,north [CRS].",
    ),
]
_StudyArea = Annotated[
    FilePath | Features,
    Polygons(
        "Area to keep",
        "Polygons, such as a study area. The result is cropped to them, and keeps only the first "
        "input's pixels that they touch.",
    ),
]
_Mask = Annotated[
    Inputs | Features,
    RasterOrPolygons(
        "Mask to leave out",
        "The first input's pixels that it touches are left out. Polygons, a raster that is not "
        "zero there, or a quality band such as SCL, QA_PIXEL or Fmask for its clouds and shadows.",
    ),
]
_Invert = Annotated[
    bool, Flag("Invert the mask", "Keeps only the pixels that the mask touches.", advanced=True)
]
_Bands = Annotated[
    str | int | Sequence[str | int],
    Words(
        "Bands",
        "Which of the first input's to use, in this order: numbers, ranges or names, like 2-4,B11 "
        "or 1999-07. If empty, all.",
    ),
]
_FineBands = Annotated[
    str | int | Sequence[str | int],
    Words(
        "Bands of the fine layers",
        "Which of them to use: numbers, ranges or names, like 2-4,B8. If empty, all.",
        advanced=True,
    ),
]
_CoarsePixelSize = Annotated[
    float,
    Number(
        "True size of the coarse pixels",
        "For coarse layers that came resampled to smaller pixels: the size that they were measured "
        "at, in the layers' map units. If empty, they are taken as they are stored.",
        advanced=True,
    ),
]


class Options(RunOptions, total=False):
    extent: _Extent | None
    area: _StudyArea | None
    mask: _Mask | None
    invert_mask: _Invert
    bands: _Bands | None
    fine_bands: _FineBands | None
    coarse_pixel_size: _CoarsePixelSize | None
    nodata: (
        Annotated[
            float,
            Number(
                "Nodata value of untagged inputs",
                "Pixels with this stored value are missing, in every input that has no nodata "
                "value of its own. Use it for a border of zeros.",
                advanced=True,
            ),
        ]
        | None
    )
    alpha: Annotated[
        Literal["auto", "mask", "data"],
        Choice(
            "Bands tagged as alpha",
            "'mask' hides the transparent pixels. 'data' uses the band as a measurement, for a "
            "near-infrared band that is wrongly tagged. 'auto' decides from the band's values.",
            advanced=True,
        ),
    ]
    scheduler: (
        Annotated[
            str,
            Text(
                "Dask scheduler",
                "The address of a cluster to run on, like tcp://host:8786. If empty, this machine "
                "is used.",
                advanced=True,
            ),
        ]
        | None
    )
    creation_options: Annotated[
        str | Mapping[str, object],
        Text(
            "Creation options",
            "GDAL's options for the output file, such as COMPRESS=DEFLATE|PREDICTOR=2. DRIVER=COG "
            "makes a .tif cloud optimised.",
            advanced=True,
        ),
    ]


_DEFAULTS = {"alpha": "auto", "invert_mask": False}
OPTIONS = {
    name: Parameter.of(name, annotation, _DEFAULTS.get(name), required=False)
    for name, annotation in Options.__annotations__.items()
}
# A tool takes these only if its dialog shows them.
AREA = ("extent", "area", "mask", "invert_mask")
SELECTION = (*AREA, "bands")
# A tool takes these by its inputs: see `tool`.
OF_INPUTS = ("fine_bands", "coarse_pixel_size")
DECODING = ("nodata", "alpha")
# Those that change a result, so that its metadata records them.
RECORDED = (*SELECTION, *OF_INPUTS, *DECODING)
# What a dialog shows of them.
READING = (*DECODING, "threads", "scheduler")
WRITING = (*READING, "creation_options")
