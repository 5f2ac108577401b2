"""The Classical pan-sharpening group."""

from dataclasses import replace
from functools import partial
from typing import Annotated

from ...base.layer import Inputs
from ...base.options import Options, Unpack
from ...base.parameters import NumberList, Raster
from ...base.shared_parameters import MTF, Coarse, DataType
from ...base.tool import CLASSICAL, tool
from ..parameters import USED_PSF, Downscaled, Sharp

_CHAVEZ = (
    "Chavez, Sides and Anderson (1991). Photogrammetric Engineering and Remote Sensing 57, 295-303."
)
_RANCHIN = "Ranchin and Wald (2000). Photogrammetric Engineering and Remote Sensing 66, 49-61."
_TGRS = "IEEE Transactions on Geoscience and Remote Sensing"
_AIAZZI = "Aiazzi et al. (2006). Photogrammetric Engineering and Remote Sensing 72, 591-596."

_Pan = Annotated[Inputs, Raster("Panchromatic layer", "One band. The output takes its grid.")]
_Mtf = Annotated[NumberList, replace(MTF, label="MTF at Nyquist")]

_baseline = partial(
    tool,
    group=CLASSICAL,
    note="This is a baseline. Degrading its result does not give back the coarse bands, so "
    "measurements change. 'Pan-sharpen' keeps them, and is more accurate.",
    hidden=USED_PSF,
)


@_baseline("Principal components (PCA)", citation=_CHAVEZ)
def pca(
    coarse: Coarse,
    fine: _Pan,
    output: Sharp,
    *,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Downscaled:
    """Replaces the bands' first principal component with the panchromatic band.

    Examples
    --------
    >>> jobs.pca("coarse.tif", "pan.tif", "sharp.tif").output.name
    'sharp.tif'
    """
    from ..jobs.classical import pansharpen
    from .substitution import pca as method

    return pansharpen(method, coarse, fine, output, data_type)


@_baseline("Gram-Schmidt (GS)", citation="Laben and Brower (2000). US patent 6,011,875.")
def gs(
    coarse: Coarse,
    fine: _Pan,
    output: Sharp,
    *,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Downscaled:
    """Replaces the mean of the bands with the panchromatic band.

    Examples
    --------
    >>> jobs.gs("coarse.tif", "pan.tif", "sharp.tif").output.name
    'sharp.tif'
    """
    from ..jobs.classical import pansharpen
    from .substitution import gs as method

    return pansharpen(method, coarse, fine, output, data_type)


@_baseline(
    "Adaptive Gram-Schmidt (GSA)",
    citation=f"Aiazzi, Baronti and Selva (2007). {_TGRS} 45, 3230-3239.",
)
def gsa(
    coarse: Coarse,
    fine: _Pan,
    output: Sharp,
    *,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Downscaled:
    """Replaces the mix of the bands that best matches the panchromatic band.

    Examples
    --------
    >>> jobs.gsa("coarse.tif", "pan.tif", "sharp.tif").output.name
    'sharp.tif'
    """
    from ..jobs.classical import pansharpen
    from .substitution import gsa as method

    return pansharpen(method, coarse, fine, output, data_type)


@_baseline("Partial replacement (PRACS)", citation=f"Choi, Yu and Kim (2011). {_TGRS} 49, 295-309.")
def pracs(
    coarse: Coarse,
    fine: _Pan,
    output: Sharp,
    *,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Downscaled:
    """Gives each band as much of the panchromatic band as it resembles it.

    Examples
    --------
    >>> jobs.pracs("coarse.tif", "pan.tif", "sharp.tif").output.name
    'sharp.tif'
    """
    from ..jobs.classical import pansharpen
    from .substitution import pracs as method

    return pansharpen(method, coarse, fine, output, data_type)


@_baseline("High-pass filter (HPF)", citation=_CHAVEZ)
def hpf(
    coarse: Coarse,
    fine: _Pan,
    output: Sharp,
    *,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Downscaled:
    """Adds the difference between the panchromatic band and its local mean.

    Examples
    --------
    >>> jobs.hpf("coarse.tif", "pan.tif", "sharp.tif").output.name
    'sharp.tif'
    """
    from ..jobs.classical import pansharpen
    from .multiresolution import hpf as method

    return pansharpen(method, coarse, fine, output, data_type)


@_baseline(
    "Intensity modulation (SFIM)",
    citation="Liu (2000). International Journal of Remote Sensing 21, 3461-3472.",
)
def sfim(
    coarse: Coarse,
    fine: _Pan,
    output: Sharp,
    *,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Downscaled:
    """Multiplies by the ratio of the panchromatic band to its local mean.

    Examples
    --------
    >>> jobs.sfim("coarse.tif", "pan.tif", "sharp.tif").output.name
    'sharp.tif'
    """
    from ..jobs.classical import pansharpen
    from .multiresolution import sfim as method

    return pansharpen(method, coarse, fine, output, data_type)


@_baseline(
    "Decimated wavelet (Indusion)",
    citation="Khan et al. (2008). IEEE Geoscience and Remote Sensing Letters 5, 98-102.",
)
def indusion(
    coarse: Coarse,
    fine: _Pan,
    output: Sharp,
    *,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Downscaled:
    """Adds the panchromatic detail that the 9/7 wavelet loses in reducing it.

    Examples
    --------
    >>> jobs.indusion("coarse.tif", "pan.tif", "sharp.tif").output.name
    'sharp.tif'
    """
    from ..jobs.classical import pansharpen
    from .multiresolution import indusion as method

    return pansharpen(method, coarse, fine, output, data_type)


@_baseline("Wavelet, additive (ATWT)", citation=f"Núñez et al. (1999). {_TGRS} 37, 1204-1211.")
def atwt(
    coarse: Coarse,
    fine: _Pan,
    output: Sharp,
    *,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Downscaled:
    """Adds the panchromatic band's finest à trous wavelet planes.

    Examples
    --------
    >>> jobs.atwt("coarse.tif", "pan.tif", "sharp.tif").output.name
    'sharp.tif'
    """
    from ..jobs.classical import pansharpen
    from .multiresolution import atwt as method

    return pansharpen(method, coarse, fine, output, data_type)


@_baseline("Wavelet, proportional (AWLP)", citation=f"Otazu et al. (2005). {_TGRS} 43, 2376-2385.")
def awlp(
    coarse: Coarse,
    fine: _Pan,
    output: Sharp,
    *,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Downscaled:
    """Adds à trous wavelet planes in proportion to each band's share of the brightness.

    Examples
    --------
    >>> jobs.awlp("coarse.tif", "pan.tif", "sharp.tif").output.name
    'sharp.tif'
    """
    from ..jobs.classical import pansharpen
    from .multiresolution import awlp as method

    return pansharpen(method, coarse, fine, output, data_type)


@_baseline("Wavelet, model 2 (ATWT-M2)", citation=_RANCHIN)
def atwtm2(
    coarse: Coarse,
    fine: _Pan,
    output: Sharp,
    *,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Downscaled:
    """Adds à trous wavelet planes, scaled to the contrast of each band's own coarser plane.

    Examples
    --------
    >>> jobs.atwtm2("coarse.tif", "pan.tif", "sharp.tif").output.name
    'sharp.tif'
    """
    from ..jobs.classical import pansharpen
    from .multiresolution import atwtm2 as method

    return pansharpen(method, coarse, fine, output, data_type)


@_baseline("Wavelet, model 3 (ATWT-M3)", citation=_RANCHIN)
def atwtm3(
    coarse: Coarse,
    fine: _Pan,
    output: Sharp,
    *,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Downscaled:
    """Adds à trous wavelet planes, scaled by a regression on each band's own coarser plane.

    Examples
    --------
    >>> jobs.atwtm3("coarse.tif", "pan.tif", "sharp.tif").output.name
    'sharp.tif'
    """
    from ..jobs.classical import pansharpen
    from .multiresolution import atwtm3 as method

    return pansharpen(method, coarse, fine, output, data_type)


@_baseline("Laplacian pyramid (MTF-GLP)", citation=_AIAZZI)
def mtfglp(
    coarse: Coarse,
    fine: _Pan,
    output: Sharp,
    *,
    mtf: _Mtf | None = None,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Downscaled:
    """Adds the panchromatic detail that the coarse sensor's blur would remove.

    Examples
    --------
    >>> jobs.mtfglp("coarse.tif", "pan.tif", "sharp.tif", mtf=0.35).output.name
    'sharp.tif'
    """
    from ..jobs.classical import pansharpen
    from .multiresolution import mtfglp as method

    return pansharpen(method, coarse, fine, output, data_type, "gaussian", mtf)


@_baseline(
    "Laplacian pyramid, modulated (MTF-GLP-HPM)",
    citation="Vivone et al. (2014). IEEE Geoscience and Remote Sensing Letters 11, 930-934.",
)
def mtfglphpm(
    coarse: Coarse,
    fine: _Pan,
    output: Sharp,
    *,
    mtf: _Mtf | None = None,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Downscaled:
    """Multiplies by the ratio of the panchromatic band to its view through the coarse sensor.

    Examples
    --------
    >>> jobs.mtfglphpm("coarse.tif", "pan.tif", "sharp.tif", mtf=0.35).output.name
    'sharp.tif'
    """
    from ..jobs.classical import pansharpen
    from .multiresolution import mtfglphpm as method

    return pansharpen(method, coarse, fine, output, data_type, "gaussian", mtf)


@_baseline("Band-dependent detail (BDSD-PC)", citation=f"Vivone (2019). {_TGRS} 57, 6421-6433.")
def bdsdpc(
    coarse: Coarse,
    fine: _Pan,
    output: Sharp,
    *,
    mtf: _Mtf | None = None,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Downscaled:
    """Fits each band's detail one scale down, as a mix of the panchromatic band and the bands.

    Examples
    --------
    >>> jobs.bdsdpc("coarse.tif", "pan.tif", "sharp.tif").output.name
    'sharp.tif'
    """
    from ..jobs.classical import pansharpen
    from .regression_based import bdsdpc as method

    return pansharpen(method, coarse, fine, output, data_type, "gaussian", mtf)


@_baseline(
    "Brovey, haze-corrected (BT-H)",
    citation="Lolli et al. (2017). IEEE Geoscience and Remote Sensing Letters 14, 2255-2259.",
)
def broveyhaze(
    coarse: Coarse,
    fine: _Pan,
    output: Sharp,
    *,
    mtf: _Mtf | None = None,
    data_type: DataType = "same",
    **options: Unpack[Options],
) -> Downscaled:
    """Multiplies by the ratio of the panchromatic band to the bands' mix, above the haze.

    Examples
    --------
    >>> jobs.broveyhaze("coarse.tif", "pan.tif", "sharp.tif").output.name
    'sharp.tif'
    """
    from ..jobs.classical import pansharpen
    from .regression_based import broveyhaze as method

    return pansharpen(method, coarse, fine, output, data_type, "gaussian", mtf)
