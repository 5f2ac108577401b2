"""Parameters that several toolbox groups share."""

from dataclasses import replace

from .parameters import Choice, Number, Numbers, Text

_PSF_HELP = (
    "How the coarse sensor weighs the ground. 'box' is the plain mean over each pixel; "
    "'gaussian' is the wider blur of real optics, set by the MTF; 'bicubic' is what image "
    "editors do. The result, degraded in this way, gives back the coarse raster."
)
PSF = Choice(
    "PSF", "Point spread function", _PSF_HELP, ("box", "gaussian", "bicubic"), advanced=True
)
AUTO_PSF = replace(
    PSF, help=f"{_PSF_HELP} 'auto' estimates it from the data.", options=("auto", *PSF.options)
)
MTF = Numbers(
    "MTF",
    "MTF at Nyquist (Gaussian PSF)",
    "The sensor's gain at the coarse Nyquist frequency, from 0.1 to 0.7: one value, or one per "
    "band separated by commas. Lower means blurrier. If empty, 0.3.",
    advanced=True,
    optional=True,
)
ZOOM = Number(
    "ZOOM", "Zoom", "How many fine pixels span one coarse pixel, each way.", 4, 2, 128, whole=True
)
DATA_TYPE = Choice(
    "DATA_TYPE",
    "Output data type",
    "'same' keeps the input's type, so integers are rounded and clamped. 'float32' does neither.",
    ("same", "float32"),
    advanced=True,
)
SEED = Number(
    "SEED",
    "Random seed",
    "The same seed gives the same result.",
    0,
    0,
    2**31 - 1,
    whole=True,
    advanced=True,
)
FILES = (
    Number(
        "NODATA",
        "Nodata value of untagged inputs",
        "Pixels with this stored value are missing, in every input that has no nodata value of "
        "its own. Use it for a border of zeros.",
        advanced=True,
        optional=True,
    ),
    Choice(
        "ALPHA",
        "Bands tagged as alpha",
        "'mask' hides the transparent pixels. 'data' uses the band as a measurement, for a "
        "near-infrared band that is wrongly tagged. 'auto' decides from the band's values.",
        ("auto", "mask", "data"),
        advanced=True,
    ),
)
READING = (
    *FILES,
    Number(
        "THREADS",
        "Threads",
        "How many to use at most. If empty, one per core. The result is the same.",
        None,
        1,
        1024,
        whole=True,
        advanced=True,
        optional=True,
    ),
    Text(
        "SCHEDULER",
        "Dask scheduler",
        "The address of a cluster to run on, like tcp://host:8786. If empty, this machine is used.",
        advanced=True,
        optional=True,
    ),
)
WRITING = (
    *READING,
    Text(
        "CREATION_OPTIONS",
        "Creation options",
        "GDAL's options for the output file, such as COMPRESS=DEFLATE|PREDICTOR=2.",
        advanced=True,
        optional=True,
    ),
)
COHERENCE = {"COHERENCE_ERROR": "Largest misfit to the coarse data, as a share of the band's range"}
