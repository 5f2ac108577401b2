"""The Classical pan-sharpening group."""

from dataclasses import replace

from .common import COHERENCE, DATA_TYPE, MTF, WRITING
from .downscale import COARSE, OUTPUT
from .layers import Raster
from .tool import Group, Tool

GROUP = Group("classical", "Classical pan-sharpening", "pansharpening,pan-sharpening,fusion")
_PAN = Raster("FINE", "Panchromatic layer", "One band. The output takes its grid.")
_CAUTION = """This is a baseline. Degrading its result does not give back the coarse bands, so
    measurements change. 'Sharpen (recommended)' keeps them, and is more accurate."""
_CHAVEZ = (
    "Chavez, Sides and Anderson (1991). Photogrammetric Engineering and Remote Sensing 57, 295-303."
)
_RANCHIN = "Ranchin and Wald (2000). Photogrammetric Engineering and Remote Sensing 66, 49-61."
_TGRS = "IEEE Transactions on Geoscience and Remote Sensing"
_AIAZZI = "Aiazzi et al. (2006). Photogrammetric Engineering and Remote Sensing 72, 591-596."

_METHODS = (
    (
        "pca",
        "Principal components (PCA)",
        "Replaces the bands' first principal component with the panchromatic band.",
        _CHAVEZ,
    ),
    (
        "gs",
        "Gram-Schmidt (GS)",
        "Replaces the mean of the bands with the panchromatic band.",
        "Laben and Brower (2000). US patent 6,011,875.",
    ),
    (
        "gsa",
        "Adaptive Gram-Schmidt (GSA)",
        "Replaces the mix of the bands that best matches the panchromatic band.",
        f"Aiazzi, Baronti and Selva (2007). {_TGRS} 45, 3230-3239.",
    ),
    (
        "pracs",
        "Partial replacement (PRACS)",
        "Gives each band as much of the panchromatic band as it resembles it.",
        f"Choi, Yu and Kim (2011). {_TGRS} 49, 295-309.",
    ),
    (
        "hpf",
        "High-pass filter (HPF)",
        "Adds the difference between the panchromatic band and its local mean.",
        _CHAVEZ,
    ),
    (
        "sfim",
        "Intensity modulation (SFIM)",
        "Multiplies by the ratio of the panchromatic band to its local mean.",
        "Liu (2000). International Journal of Remote Sensing 21, 3461-3472.",
    ),
    (
        "indusion",
        "Decimated wavelet (Indusion)",
        "Adds the panchromatic detail that the 9/7 wavelet loses in reducing it.",
        "Khan et al. (2008). IEEE Geoscience and Remote Sensing Letters 5, 98-102.",
    ),
    (
        "atwt",
        "Wavelet, additive (ATWT)",
        "Adds the panchromatic band's finest à trous wavelet planes.",
        f"Núñez et al. (1999). {_TGRS} 37, 1204-1211.",
    ),
    (
        "awlp",
        "Wavelet, proportional (AWLP)",
        "Adds à trous wavelet planes in proportion to each band's share of the brightness.",
        f"Otazu et al. (2005). {_TGRS} 43, 2376-2385.",
    ),
    (
        "atwtm2",
        "Wavelet, model 2 (ATWT-M2)",
        "Adds à trous wavelet planes, scaled to the contrast of each band's own coarser plane.",
        _RANCHIN,
    ),
    (
        "atwtm3",
        "Wavelet, model 3 (ATWT-M3)",
        "Adds à trous wavelet planes, scaled by a regression on each band's own coarser plane.",
        _RANCHIN,
    ),
    (
        "mtfglp",
        "Laplacian pyramid (MTF-GLP)",
        "Adds the panchromatic detail that the coarse sensor's blur would remove.",
        _AIAZZI,
    ),
    (
        "mtfglphpm",
        "Laplacian pyramid, modulated (MTF-GLP-HPM)",
        "Multiplies by the ratio of the panchromatic band to its view through the coarse sensor.",
        "Vivone et al. (2014). IEEE Geoscience and Remote Sensing Letters 11, 930-934.",
    ),
)
_MTF = replace(MTF, label="MTF at Nyquist")

TOOLS = tuple(
    Tool(
        name,
        title,
        GROUP,
        f"{summary}\n\n{_CAUTION}",
        (COARSE, _PAN, *([_MTF] if "mtf" in name else []), DATA_TYPE, *WRITING, OUTPUT),
        citation,
        figures=COHERENCE,
    )
    for name, title, summary, citation in _METHODS
)
