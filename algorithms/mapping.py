"""The Sub-pixel mapping group."""

from .common import WRITING, ZOOM
from .layers import Rasters
from .parameters import Choice, Flag, Number, Parameter, RasterOutput, Text
from .tool import Group, Tool

GROUP = Group(
    "mapping", "Sub-pixel mapping", "land cover,classification,super-resolution,fractions,subpixel"
)
WANG_2014 = (
    "Wang, Shi and Atkinson (2014). Sub-pixel mapping of remote sensing images based on radial "
    "basis function interpolation. ISPRS Journal of Photogrammetry and Remote Sensing 92, 1-15."
)

CLASSES = Text(
    "CLASSES",
    "Class codes",
    "One code per band, separated by commas. If empty, the codes in the bands' metadata, or else "
    "1, 2, 3 and so on. A lone band gives 0 and 1.",
    advanced=True,
    optional=True,
)
_INPUTS = (
    Rasters("FRACTIONS", "Class fractions", "One band per class, from 0 to 1 or in percent."),
    ZOOM,
    CLASSES,
)
_OUTPUT = RasterOutput("OUTPUT", "Class map", "Class codes on the fine grid, with their colours.")
_SOFT = RasterOutput(
    "SOFT", "Soft values", "Each class's value from 0 to 1, before allocation.", optional=True
)
_ALLOCATION = Choice(
    "ALLOCATION",
    "Class allocation",
    "'moran' serves the classes one by one, the most clustered first, as published. 'optimal' "
    "finds the best assignment in each coarse pixel, and gets about half a point more right.",
    ("moran", "optimal"),
    advanced=True,
)
_BASIS = (
    Number("WINDOW", "Window", "Its side in coarse pixels, odd.", 5, 3, 9, True, advanced=True),
    Number(
        "BASIS_WIDTH",
        "Width of the basis",
        "The Gaussian's parameter a, in coarse pixels. The paper's 10 at zoom 8 is 1.25.",
        1.25,
        0.1,
        8,
        advanced=True,
    ),
)


def _published(name: str, title: str, how: str, *own: Parameter) -> Tool:
    return Tool(
        name,
        title,
        GROUP,
        f"""Turns class fractions into a finer class map. {how} Each class then takes its share of
        the sub-pixels where its value is highest, so class areas are kept.

        This is a published baseline. 'Sub-pixel map (recommended)' is more accurate.""",
        (*_INPUTS, _ALLOCATION, *own, *WRITING, _OUTPUT, _SOFT),
        WANG_2014,
    )


TOOLS = (
    Tool(
        "spm",
        "Sub-pixel map (recommended)",
        GROUP,
        """Turns class fractions into a finer class map. It works out where in each coarse pixel
        every class probably lies, from the shapes that the neighbouring fractions suggest. A fine
        image of the same place, if you have one, helps greatly.

        By default each coarse pixel keeps its class areas exactly. On a fragmented map that gets
        fewer pixels right, because tiny patches must be put somewhere. Turn 'Keep class areas' off
        for the most probable class instead.""",
        (
            *_INPUTS,
            Flag(
                "KEEP_AREAS",
                "Keep class areas",
                "On: class counts match the fractions in every coarse pixel. Off: more pixels are "
                "right, but rare classes shrink.",
                True,
            ),
            Rasters(
                "FINE",
                "Fine image",
                "Any bands in which the classes look different. No training data is needed.",
                optional=True,
            ),
            *WRITING,
            _OUTPUT,
            RasterOutput(
                "CONFIDENCE",
                "Confidence",
                "The probability of each pixel's class, if the fractions are exact.",
                optional=True,
            ),
            RasterOutput("SOFT", "Probabilities", "One band per class.", optional=True),
        ),
        f"Finescale's own method. It builds on {WANG_2014}",
        "recommended",
    ),
    _published(
        "spmrbf",
        "Radial basis functions (RBF)",
        "The fractions are interpolated with Gaussian radial basis functions.",
        *_BASIS,
    ),
    _published(
        "spmsrbf",
        "Radial basis functions over areas (SRBF)",
        "The fractions are interpolated with Gaussian functions averaged over each coarse pixel.",
        *_BASIS,
    ),
    _published("spmbilinear", "Bilinear soft values", "The fractions are interpolated bilinearly."),
    _published("spmbicubic", "Bicubic soft values", "The fractions are interpolated bicubically."),
    _published(
        "spmsam",
        "Spatial attraction (SPSAM)",
        "The eight neighbours attract each sub-pixel by their fractions and nearness.",
    ),
    _published(
        "spmkriging", "Kriged soft values", "Each class's fractions are kriged with its variogram."
    ),
    Tool(
        "spmhard",
        "Hard classification",
        GROUP,
        """Fills each coarse pixel with its largest class. It adds no detail and does not keep class
        areas: it is the baseline that sub-pixel mapping must beat.""",
        (*_INPUTS, *WRITING, _OUTPUT),
        WANG_2014,
        "majority",
    ),
)
