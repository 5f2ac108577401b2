"""The Downscale group: regression kriging and its relatives."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, cast

from ..base.layer import FilePath, Inputs
from ..base.options import Options, Unpack
from ..base.parameters import (
    Delivery,
    Flag,
    Folder,
    FolderOutput,
    Number,
    RasterOutput,
    Rasters,
    SparseNumbers,
)
from ..base.shared_parameters import (
    COHERENCE,
    AutoPsf,
    Coarse,
    Coherence,
    CoherenceName,
    DataType,
    GivenPsf,
    Lower,
    Mtf,
    NoiseDeviation,
    Quantity,
    Upper,
    Zoom,
)
from ..base.tool import DOWNSCALE, SUPERSEDED, tool
from .parameters import (
    USED_PSF,
    Align,
    Batch,
    Covariates,
    Downscaled,
    FineClasses,
    KrigingVariance,
    Residual,
    Sharp,
    Sharpened,
    Stacked,
    Trend,
    Variance,
    VariogramModel,
)

_WANG_2016 = (
    "Wang, Shi and Atkinson (2016). Area-to-point regression kriging for pan-sharpening. "
    "ISPRS Journal of Photogrammetry and Remote Sensing 114, 151-165."
)
_TAGS = "pansharpening,pan-sharpening,fusion,sharpening"

_Coherence = Annotated[CoherenceName, replace(COHERENCE, preferred="auto")]
_Pan = Annotated[
    Inputs,
    Rasters(
        "Panchromatic band, or finer bands",
        "Of the same image. The output takes the grid of the finest.",
    ),
]
_Slopes = Annotated[
    str | float | Sequence[float | None],
    SparseNumbers(
        "Known slopes",
        "One for each band of the fine layers, separated by commas: the variable's change per unit "
        "of it, such as -0.0065 for temperature on elevation in metres. An empty one is fitted.",
        advanced=True,
    ),
]
_Window = Annotated[
    int,
    Number(
        "Regression window",
        "Its side in coarse pixels, an odd number. Widen it for many fine layers.",
        (3, 31),
        odd=True,
        advanced=True,
    ),
]
_LocalKriging = Annotated[
    bool,
    Flag(
        "Fit a variogram to each block",
        "The kriging then follows local texture, and the variance local contrast.",
        advanced=True,
    ),
]
_Block = Annotated[
    int,
    Number(
        "Block size",
        "The side of a block with its own variogram, in coarse pixels.",
        (8, 64),
        advanced=True,
    ),
]
_Coefficients = Annotated[
    FilePath,
    RasterOutput(
        "Coefficients", "For each band, its slope on each fine layer and then its intercept."
    ),
]
_Product = Annotated[
    FilePath,
    Delivery(
        "Product",
        "Sentinel-2 Level 1C or 2A: its SAFE folder, ZIP or MTD_MSIL*.xml. Landsat 4 to 9, "
        "Collection 2: its folder, tar or MTL file.",
    ),
]
_MaskClouds = Annotated[
    bool, Flag("Mask clouds", "Makes clouds and their shadows nodata, by the quality band.")
]
_Stack = Annotated[
    FilePath, RasterOutput("Stack", "The product's bands, on its finest grid.", True)
]
_Divided = Annotated[
    FilePath, RasterOutput("Downscaled", "The coarse bands on the fine grid.", True)
]


@tool(
    "Pan-sharpen (recommended)",
    DOWNSCALE,
    citation=f"Finescale's own method. It builds on {_WANG_2016}",
    tags=f"{_TAGS},recommended,landsat,sentinel,worldview,pleiades,spot,panchromatic",
)
def pansharpen(
    coarse: Coarse,
    fine: _Pan,
    output: Sharp,
    *,
    coherence: Coherence = "auto",
    noise: NoiseDeviation | None = None,
    psf: AutoPsf = "auto",
    mtf: Mtf | None = None,
    lower: Lower | None = None,
    upper: Upper | None = None,
    align: Align = True,
    data_type: DataType = "same",
    variance: Variance | None = None,
    **options: Unpack[Options],
) -> Sharpened:
    """Sharpens the bands of an image with its panchromatic band, or with its finer bands.

    It measures how each band is blurred, shifted and noisy, and gives it the fine detail as far as
    the band shares that detail, colour by colour. The result is as crisp as the panchromatic band,
    and stays true to the coarse bands within their noise. Block means are kept exactly.

    It needs no tuning. The log shows what it found, and the error that it expects beside that of
    plain interpolation.

    Examples
    --------
    >>> result = jobs.pansharpen("coarse.tif", "pan.tif", "sharp.tif")
    >>> result.expected_error < result.interpolation_error
    True
    """
    from .jobs import sharpen as job

    sensor = job.SensorChoice(psf, mtf, coherence, noise, align, imagery=True)
    storage = job.Storage(data_type, lower, upper)
    return job.sharpen(coarse, fine, None, output, sensor, storage, variance)


@tool(
    "Downscale a variable (recommended)",
    DOWNSCALE,
    citation=f"Finescale's own method. It builds on {_WANG_2016}",
    tags="recommended,temperature,thermal,lst,rain,soil moisture,lapse rate,modis,era5,smap,"
    "starfm,data fusion,dem,elevation,ndvi,precipitation,tsharp,spatiotemporal",
)
def downscale(
    coarse: Coarse,
    fine: Covariates | None,
    output: _Divided,
    *,
    fine_classes: FineClasses | None = None,
    quantity: Quantity = "mean",
    slopes: _Slopes | None = None,
    coherence: Coherence = "auto",
    noise: NoiseDeviation | None = None,
    psf: AutoPsf = "auto",
    mtf: Mtf | None = None,
    lower: Lower | None = None,
    upper: Upper | None = None,
    align: Align = True,
    data_type: DataType = "same",
    variance: Variance | None = None,
    **options: Unpack[Options],
) -> Sharpened:
    """Downscales temperature, rain, soil moisture or counts with fine layers that relate to them,
    such as NDVI, elevation or land cover.

    It also gives a coarse image of one date the detail of a fine image of another. A series of
    dates works in one run.

    It measures how widely the coarse sensor or model sees, and how each fine layer matters from
    place to place. Where they do not help, it falls back on interpolation. The result stays true to
    the coarse data within their noise. Block means and counts are kept exactly.

    The log gives the error that it expects, beside that of plain interpolation.

    Examples
    --------
    >>> result = jobs.downscale("temperature.tif", ["ndvi.tif", "elevation.tif"], "fine.tif")
    >>> result.expected_error < result.interpolation_error
    True
    """
    from .jobs import sharpen as job

    sensor = job.SensorChoice(psf, mtf, coherence, noise, align, imagery=False)
    storage = job.Storage(data_type, lower, upper, quantity)
    given = cast("list[float | None] | None", slopes)  # as the declaration has checked it
    return job.sharpen(coarse, fine, fine_classes, output, sensor, storage, variance, given)


@tool(
    "Downscale or pan-sharpen",
    DOWNSCALE,
    citation=f"Finescale's own method. It builds on {_WANG_2016}",
    tags=SUPERSEDED,
)
def sharpen(
    coarse: Coarse,
    fine: Covariates | None,
    output: Sharp,
    *,
    fine_classes: FineClasses | None = None,
    quantity: Quantity = "mean",
    coherence: _Coherence = "exact",
    noise: NoiseDeviation | None = None,
    psf: AutoPsf = "auto",
    mtf: Mtf | None = None,
    lower: Lower | None = None,
    upper: Upper | None = None,
    align: Align = True,
    data_type: DataType = "same",
    variance: Variance | None = None,
    **options: Unpack[Options],
) -> Sharpened:
    """Hands imagery to 'Pan-sharpen', and anything else to 'Downscale a variable'.

    It judges by the layers' number, names, units and wavelengths, and the log says which it chose.
    It is kept for models and scripts that call it. Unlike those two, it keeps the coarse data
    exactly unless coherence is 'auto'.

    Examples
    --------
    >>> result = jobs.sharpen("coarse.tif", "pan.tif", "sharp.tif", coherence="auto")
    >>> result.expected_error < result.interpolation_error
    True
    """
    from .jobs import sharpen as job

    sensor = job.SensorChoice(psf, mtf, coherence, noise, align)
    return job.sharpen(
        coarse,
        fine,
        fine_classes,
        output,
        sensor,
        job.Storage(data_type, lower, upper, quantity),
        variance,
    )


@tool(
    "Pan-sharpen a Sentinel-2 or Landsat product (recommended)",
    DOWNSCALE,
    citation=f"Finescale's own method. It builds on {_WANG_2016}",
    tags=f"{_TAGS},recommended,landsat,sentinel,safe,mtl,thermal,download,stack",
)
def sharpenproduct(
    product: _Product,
    output: _Stack,
    *,
    mask_clouds: _MaskClouds = False,
    coherence: Coherence = "auto",
    lower: Lower | None = None,
    data_type: DataType = "same",
    variance: Variance | None = None,
    **options: Unpack[Options],
) -> Stacked:
    """Turns a product, as it was downloaded, into one stack at its finest resolution.

    Sentinel-2 gives twelve bands at 10 m. Landsat gives 15 m if it has a panchromatic band, and
    otherwise 30 m; its thermal bands are sharpened from their true resolution. The finest bands
    stay as they are. Clouds and their shadows are kept out of the fit.

    A whole product takes minutes. Try a small extent first.

    Examples
    --------
    >>> result = jobs.sharpenproduct("landsat", "stack.tif", bands="B2,B3,B4")
    >>> result.output.name
    'stack.tif'
    """
    from .jobs import product as job

    choice = job.SensorChoice("auto", None, coherence)
    return job.sharpenproduct(
        product, output, mask_clouds, choice, job.Storage(data_type, lower), variance
    )


@tool("Pan-sharpen many products", DOWNSCALE, tags=f"{_TAGS},landsat,sentinel,batch,cluster,dask")
def sharpenproducts(
    products: Annotated[FilePath, Folder("Folder of products", "Archives, or unpacked products.")],
    output: Annotated[FilePath, FolderOutput("Stacks", "Each is named after its product.")],
    *,
    mask_clouds: _MaskClouds = False,
    coherence: Coherence = "auto",
    lower: Lower | None = None,
    data_type: DataType = "same",
    replace: Annotated[
        bool, Flag("Replace stacks", "Otherwise, those that exist are skipped.")
    ] = False,
    **options: Unpack[Options],
) -> Batch:
    """Turns each Sentinel-2 or Landsat product in a folder into one stack.

    On a cluster, each product is fitted and written by one worker, so any number of workers are
    kept busy. A product that fails does not stop the others.

    Examples
    --------
    >>> jobs.sharpenproducts(".", "stacks", bands="B4").written
    2
    """
    from .jobs import batch

    settings = {"mask_clouds": mask_clouds, "coherence": coherence, "lower": lower}
    return batch.sharpenproducts(
        sharpenproduct, products, output, replace, {**settings, "data_type": data_type}
    )


@tool("Regression kriging (ATPRK)", DOWNSCALE, citation=_WANG_2016, tags=f"{_TAGS},area-to-point")
def atprk(
    coarse: Coarse,
    fine: Covariates | None,
    output: Sharp,
    *,
    fine_classes: FineClasses | None = None,
    quantity: Quantity = "mean",
    coherence: Coherence = "exact",
    noise: NoiseDeviation | None = None,
    psf: AutoPsf = "auto",
    mtf: Mtf | None = None,
    variogram: VariogramModel = "exponential",
    lower: Lower | None = None,
    upper: Upper | None = None,
    data_type: DataType = "same",
    trend: Trend | None = None,
    residual: Residual | None = None,
    variance: KrigingVariance | None = None,
    **options: Unpack[Options],
) -> Downscaled:
    """Sharpens coarse bands with one or more fine layers, by area-to-point regression kriging.

    Each band is regressed on the fine layers, and what the regression misses is kriged onto the
    fine grid. Degrading the result gives back the coarse bands, so measurements are kept.

    The log shows each band's regression, variogram and measured coherence.

    Examples
    --------
    >>> result = jobs.atprk("temperature.tif", ["ndvi.tif", "elevation.tif"], "fine.tif")
    >>> result.coherence_error < 1e-4
    True
    """
    from .jobs import kriging as job

    parts = job.Parts(trend, residual, variance)
    sensor = job.SensorChoice(psf, mtf, coherence, noise)
    storage = job.Storage(data_type, lower, upper, quantity)
    return job.atprk(coarse, fine, fine_classes, output, sensor, variogram, storage, parts)


@tool(
    "Regression kriging, adaptive (AATPRK)",
    DOWNSCALE,
    citation=_WANG_2016,
    tags=f"{_TAGS},local regression",
)
def aatprk(
    coarse: Coarse,
    fine: Covariates | None,
    output: Sharp,
    *,
    fine_classes: FineClasses | None = None,
    quantity: Quantity = "mean",
    coherence: Coherence = "exact",
    noise: NoiseDeviation | None = None,
    psf: AutoPsf = "auto",
    mtf: Mtf | None = None,
    window: _Window = 5,
    local_kriging: _LocalKriging = False,
    block: _Block = 16,
    variogram: VariogramModel = "exponential",
    lower: Lower | None = None,
    upper: Upper | None = None,
    data_type: DataType = "same",
    trend: Trend | None = None,
    residual: Residual | None = None,
    variance: KrigingVariance | None = None,
    coefficients: _Coefficients | None = None,
    **options: Unpack[Options],
) -> Downscaled:
    """As ATPRK, but each coarse pixel has its own regression, from a small window around it.

    That suits scenes whose land covers relate differently to the fine layers. Degrading the result
    gives back the coarse bands.

    Examples
    --------
    >>> result = jobs.aatprk("temperature.tif", "ndvi.tif", "fine.tif", coefficients="slopes.tif")
    >>> result.coherence_error < 1e-4
    True
    """
    from .jobs import kriging as job

    parts, side = (
        job.Parts(trend, residual, variance, coefficients),
        block if local_kriging else None,
    )
    sensor = job.SensorChoice(psf, mtf, coherence, noise)
    storage = job.Storage(data_type, lower, upper, quantity)
    return job.aatprk(
        coarse, fine, fine_classes, output, sensor, variogram, window, side, storage, parts
    )


@tool(
    "Without a fine layer: area-to-point kriging",
    DOWNSCALE,
    citation=_WANG_2016,
    tags="interpolation,resampling,disaggregation",
    hidden=USED_PSF,
)
def atpk(
    coarse: Coarse,
    zoom: Zoom,
    output: _Divided,
    *,
    quantity: Quantity = "mean",
    coherence: Coherence = "exact",
    noise: NoiseDeviation | None = None,
    psf: GivenPsf = "box",
    mtf: Mtf | None = None,
    variogram: VariogramModel = "exponential",
    lower: Lower | None = None,
    upper: Upper | None = None,
    data_type: DataType = "same",
    variance: KrigingVariance | None = None,
    **options: Unpack[Options],
) -> Downscaled:
    """Divides each coarse pixel into finer ones when there is no fine layer to help.

    It is a smooth interpolation that, unlike cubic resampling, gives back the coarse bands when it
    is degraded. It cannot add detail that the coarse bands do not hold.

    Examples
    --------
    >>> jobs.atpk("temperature.tif", 4, "fine.tif").coherence_error < 1e-4
    True
    """
    from .jobs import kriging as job

    parts = job.Parts(variance=variance)
    sensor = job.SensorChoice(psf, mtf, coherence, noise)
    storage = job.Storage(data_type, lower, upper, quantity)
    return job.atpk(coarse, zoom, output, sensor, variogram, storage, parts)


_OwnVariance = Annotated[
    FilePath,
    RasterOutput("Kriging variance", "The variograms' estimate of each pixel's squared error."),
]


@tool(
    "Kriging with external drift (KED)",
    DOWNSCALE,
    citation="Sales, Souza and Kyriakidis (2013). Fusion of MODIS images using kriging with "
    "external drift. IEEE Transactions on Geoscience and Remote Sensing 51, 2250-2259.",
    tags=f"{_TAGS},area-to-point,universal kriging",
)
def ked(
    coarse: Coarse,
    fine: Covariates | None,
    output: Sharp,
    *,
    fine_classes: FineClasses | None = None,
    quantity: Quantity = "mean",
    coherence: Coherence = "auto",
    noise: NoiseDeviation | None = None,
    psf: AutoPsf = "auto",
    mtf: Mtf | None = None,
    variogram: VariogramModel = "exponential",
    lower: Lower | None = None,
    upper: Upper | None = None,
    data_type: DataType = "same",
    trend: Trend | None = None,
    residual: Residual | None = None,
    variance: _OwnVariance | None = None,
    **options: Unpack[Options],
) -> Downscaled:
    """Sharpens coarse bands by kriging, with the fine layers as a drift whose slopes vary.

    The slopes are estimated in each window of 5 x 5 coarse pixels, together with the residual,
    and drawn toward those of the scene. It suits mixed land covers.

    Examples
    --------
    >>> result = jobs.ked("coarse.tif", "pan.tif", "sharp.tif", coherence="exact")
    >>> result.coherence_error < 1e-3
    True
    """
    from .jobs import kriging as job
    from .ked import Ked

    method, parts = partial(Ked.fit, variogram=variogram), job.Parts(trend, residual, variance)
    sensor = job.SensorChoice(psf, mtf, coherence, noise)
    storage = job.Storage(data_type, lower, upper, quantity)
    return job.with_covariates(method, coarse, fine, fine_classes, output, sensor, storage, parts)


@tool(
    "Downscaling cokriging (DSCK)",
    DOWNSCALE,
    citation="Pardo-Igúzquiza, Chica-Olmo and Atkinson (2006). Downscaling cokriging for image "
    "sharpening. Remote Sensing of Environment 102, 86-98.",
    tags=f"{_TAGS},area-to-point,cross-variogram",
)
def dsck(
    coarse: Coarse,
    fine: Covariates | None,
    output: Sharp,
    *,
    fine_classes: FineClasses | None = None,
    quantity: Quantity = "mean",
    coherence: Coherence = "auto",
    noise: NoiseDeviation | None = None,
    psf: AutoPsf = "auto",
    mtf: Mtf | None = None,
    lower: Lower | None = None,
    upper: Upper | None = None,
    data_type: DataType = "same",
    variance: _OwnVariance | None = None,
    **options: Unpack[Options],
) -> Downscaled:
    """Sharpens coarse bands by cokriging them with the fine layers.

    The direct and cross-variograms are fitted automatically. They let a band follow the fine
    layers' small detail with other weights than their broad patterns.

    Examples
    --------
    >>> result = jobs.dsck("coarse.tif", "pan.tif", "sharp.tif", coherence="exact")
    >>> result.coherence_error < 1e-3
    True
    """
    from .dsck import Dsck
    from .jobs import kriging as job

    parts = job.Parts(variance=variance)
    sensor = job.SensorChoice(psf, mtf, coherence, noise)
    storage = job.Storage(data_type, lower, upper, quantity)
    return job.with_covariates(Dsck.fit, coarse, fine, fine_classes, output, sensor, storage, parts)
