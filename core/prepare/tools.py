"""The Prepare group, which makes inputs for the other tools, and the Set-up group."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from ..base.feedback import Feedback
from ..base.layer import Features, FilePath, Inputs
from ..base.options import AREA, WRITING, Options, Reporter, Unpack
from ..base.parameters import (
    Choice,
    Field,
    Flag,
    FolderOutput,
    Number,
    Polygons,
    Raster,
    RasterOutput,
    Rasters,
    Table,
)
from ..base.shared_parameters import (
    PSF_OR_POINT,
    DataType,
    Kernel,
    Mtf,
    PsfOrPointName,
    Quantity,
    Seed,
    Zoom,
)
from ..base.tool import PREPARE, SETUP, tool
from .results import DemoData, Installed, Unmixed

_Like = Annotated[
    Inputs,
    Raster("Take the coarse grid from", "A layer whose pixels to use. The zoom is then ignored."),
]
_Fractions = Annotated[FilePath, RasterOutput("Fractions", "One band per class, from 0 to 1.")]
_Endmembers = Annotated[
    FilePath,
    Table(
        "Endmember table",
        "CSV with one row per band, one column per spectrum, and the class names on top. Spectra "
        "of one name are one class.",
    ),
]
_Scale = Annotated[
    float,
    Number(
        "Factor for the table",
        "Brings the table into the image's units, such as 10000 for scaled reflectance.",
        advanced=True,
    ),
]
_Offset = Annotated[
    float,
    Number(
        "Offset for the table",
        "Added after the factor. For a table of reflectance, Sentinel-2 since 2022 needs 10000 and "
        "1000, and Landsat Collection 2 Level 2 needs 36364 and 7273, unless the file states its "
        "own scale and offset.",
        advanced=True,
    ),
]
_Training = Annotated[
    Features | FilePath,
    Polygons(
        "Training polygons",
        "Instead of a table. A class's endmember is the mean of its polygons' pixels.",
    ),
]
_ClassField = Annotated[
    str, Field("Class field", "The polygons' class codes or names.", "training")
]
_Weighting = Annotated[
    Literal["equal", "auto"],
    Choice(
        "Weighting of the bands",
        "'equal' is the published form. 'auto' discounts the ways in which a class varies, such as "
        "shade. It learns them from training polygons, or from several spectra of one name.",
        preferred="auto",
    ),
]
_FreeBrightness = Annotated[
    bool,
    Flag(
        "Free brightness",
        "Lets a pixel be darker or brighter than its mixture, so that shade is not taken for "
        "water. Leave it off where classes differ mainly in brightness. OFFSET counts as black.",
    ),
]
_Rmse = Annotated[
    FilePath, RasterOutput("RMSE", "Each pixel's misfit. It is high where a class is missing.")
]


@tool("Degrade to a coarser grid", PREPARE, tags="aggregate,average,blur,upscaling,wald")
def degrade(
    fine: Annotated[Inputs, Rasters("Fine layers", "The bands to degrade, in the order given.")],
    output: Annotated[FilePath, RasterOutput("Degraded", "The bands on the coarse grid.", True)],
    *,
    zoom: Zoom | None = None,
    like: _Like | None = None,
    quantity: Quantity = "mean",
    psf: Annotated[PsfOrPointName, replace(PSF_OR_POINT, advanced=False)] = "box",
    mtf: Mtf | None = None,
    kernel: Kernel | None = None,
    data_type: DataType = "float32",
    **options: Unpack[Options],
) -> Path:
    """Shows what a coarser sensor would see.

    Use it to make a test whose truth you know, or to check a sharpened raster: degraded onto its
    coarse input's grid, with the same point spread function, it gives back that input.

    Examples
    --------
    >>> path = jobs.degrade("texture_truth.tif", "again.tif", like="texture.tif")
    >>> jobs.assessimage(path, reference="texture.tif").rmse < 1
    True
    """
    from .jobs import degrading

    return degrading.degrade(fine, output, zoom, like, psf, mtf, kernel, data_type, quantity)


@tool(
    "Class map to fractions",
    PREPARE,
    tags="land cover,proportions,aggregate",
    shared=(*AREA, *WRITING),
)
def classfractions(
    map: Annotated[Inputs, Raster("Class map", "One band of class codes.")],
    output: _Fractions,
    *,
    zoom: Zoom | None = None,
    like: _Like | None = None,
    **options: Unpack[Options],
) -> Path:
    """Gives each class's share of every coarse pixel, as one band per class.

    The bands keep the class codes, names and colours, so a sub-pixel map made from them gets these
    back.

    Examples
    --------
    >>> path = jobs.classfractions("landcover.tif", "shares.tif", zoom=4)
    >>> jobs.assessimage(path, reference="fractions.tif").rmse
    0.0
    """
    from .jobs import class_fractions

    return class_fractions.classfractions(map, output, zoom, like)


@tool(
    "Unmix a spectral image",
    PREPARE,
    citation="Heinz and Chang (2001). IEEE Transactions on Geoscience and Remote Sensing 39, "
    "529-545.",
    tags="unmixing,fcls,abundance,soft classification,fractions,endmember",
)
def unmix(
    image: Annotated[
        Inputs,
        Rasters(
            "Spectral layers",
            "The bands. The table's are matched by wavelength or name, or else by order.",
        ),
    ],
    output: _Fractions,
    *,
    endmembers: _Endmembers | None = None,
    scale: _Scale = 1.0,
    offset: _Offset = 0.0,
    training: _Training | None = None,
    class_field: _ClassField | None = None,
    weighting: _Weighting = "equal",
    free_brightness: _FreeBrightness = False,
    rmse: _Rmse | None = None,
    **options: Unpack[Options],
) -> Unmixed:
    """Estimates each pixel's class fractions from its spectrum.

    It uses fully constrained least squares: no fraction is negative, and they sum to one.

    Give each class's pure spectrum (its endmember) in a table, or draw polygons over pure areas.
    Polygons are better, since they also show how each class varies. There can be at most one class
    more than there are bands. The fractions record how uncertain they are, for 'Map land cover
    below the pixel' to use.

    Examples
    --------
    >>> jobs.unmix("coarse.tif", "shares.tif", endmembers="endmembers.csv").mean_rmse < 200
    True
    """
    from .jobs import unmixing

    return unmixing.unmix(
        image, output, endmembers, scale, offset, training, class_field, rmse,
        weighted=weighting == "auto", free_brightness=free_brightness,
    )  # fmt: skip


@tool("Make demo data", PREPARE, tags="example,sample,synthetic,tutorial")
def demodata(
    output: Annotated[
        FilePath, FolderOutput("Folder", "Files of the same names in it are replaced.")
    ],
    *,
    seed: Seed = 0,
    feedback: Reporter | None = None,
) -> DemoData:
    """Generates a small georeferenced landscape with inputs for every tool.

    The coarse image and temperature are blurred, noisy and a little misregistered, as real ones
    are. It comes with the fine truth to compare the results with.

    In QGIS it opens one group of layers for each task under Raster > Finescale. The first layer
    of a group is the one to make finer. The other tools' examples use the folder's other files.

    Examples
    --------
    >>> jobs.demodata("demo").pan.as_posix()
    'demo/pan.tif'
    """
    from .jobs import demo

    return demo.demodata(output, seed)


@tool("Install missing packages", SETUP, tags="pip,download")
def installpackages(
    *,
    dask: Annotated[
        bool, Flag("Also install Dask", "Only needed to run on a cluster.", advanced=True)
    ] = False,
    feedback: Reporter | None = None,
) -> Installed:
    """Downloads the Python packages that are missing or broken, with pip, and checks them.

    The download is up to 170 MB. They go into a folder of your QGIS profile, where they take up to
    600 MB. QGIS's own packages, numpy and scipy above all, are left as they are. To undo it, delete
    the folder that the log names. On the desktop, any tool offers this when it needs to.

    Examples
    --------
    >>> try:
    ...     jobs.installpackages()
    ... except jobs.FinescaleError as error:
    ...     print(error)
    This only runs in QGIS. Elsewhere, install Finescale with pip.
    """
    from .jobs import installation

    return installation.installpackages(dask, feedback or Feedback())
