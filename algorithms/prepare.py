"""The Prepare group: making inputs for the other tools."""

from dataclasses import replace

from .common import DATA_TYPE, MTF, PSF, SEED, WRITING, ZOOM
from .layers import Raster, Rasters
from .parameters import FolderOutput, Number, RasterOutput, Table
from .tool import Group, Tool
from .vectors import Field, Polygons

GROUP = Group("prepare", "Prepare", "")

_LIKE = Raster(
    "LIKE",
    "Take the coarse grid from",
    "A layer whose pixels to use. The zoom is then ignored.",
    optional=True,
)
_FRACTIONS = RasterOutput("OUTPUT", "Fractions", "One band per class, from 0 to 1.")

TOOLS = (
    Tool(
        "degrade",
        "Degrade to a coarser grid",
        GROUP,
        """Shows what a coarser sensor would see. Use it to make a test whose truth you know, or
        to check a sharpened raster: degraded onto its coarse input's grid, with the same point
        spread function, it gives back that input.""",
        (
            Rasters("FINE", "Fine layers", "The bands to degrade, in the order given."),
            ZOOM,
            _LIKE,
            replace(PSF, advanced=False),
            MTF,
            replace(DATA_TYPE, options=("float32", "same")),
            *WRITING,
            RasterOutput("OUTPUT", "Degraded", "The bands on the coarse grid."),
        ),
        tags="aggregate,average,blur,upscaling,wald",
    ),
    Tool(
        "classfractions",
        "Class map to fractions",
        GROUP,
        """Gives each class's share of every coarse pixel, as one band per class. The bands keep
        the class codes, names and colours, so a sub-pixel map made from them gets these back.""",
        (Raster("MAP", "Class map", "One band of class codes."), ZOOM, _LIKE, *WRITING, _FRACTIONS),
        tags="land cover,proportions,aggregate",
    ),
    Tool(
        "unmix",
        "Unmix a spectral image",
        GROUP,
        """Estimates each pixel's class fractions from its spectrum, by fully constrained least
        squares: no fraction is negative, and they sum to one.

        Give each class's pure spectrum (its endmember) in a table, or draw polygons over pure
        areas. There can be at most one class more than there are bands.""",
        (
            Rasters("IMAGE", "Spectral layers", "The bands, in the order of the table."),
            Table(
                "ENDMEMBERS",
                "Endmember table",
                "CSV with one row per band, one column per class, and the class names on top.",
                optional=True,
            ),
            Number(
                "SCALE",
                "Factor for the table",
                "Brings the table into the image's units, such as 10000 for scaled reflectance.",
                1,
                advanced=True,
            ),
            Polygons(
                "TRAINING",
                "Training polygons",
                "Instead of a table. A class's endmember is the mean of its polygons' pixels.",
                optional=True,
            ),
            Field(
                "CLASS_FIELD",
                "Class field",
                "The polygons' class codes or names.",
                layer="TRAINING",
                optional=True,
            ),
            *WRITING,
            _FRACTIONS,
            RasterOutput(
                "RMSE",
                "RMSE",
                "Each pixel's misfit. It is high where a class is missing.",
                optional=True,
            ),
        ),
        "Heinz and Chang (2001). IEEE Transactions on Geoscience and Remote Sensing 39, 529-545.",
        "unmixing,fcls,abundance,soft classification,fractions,endmember",
        {"MEAN_RMSE": "Mean misfit of the mixtures, in the image's units"},
    ),
    Tool(
        "demodata",
        "Make demo data",
        GROUP,
        """Generates a small georeferenced landscape with inputs for every tool, and the fine
        truth to compare the results with. It opens 'coarse' and 'pan': try 'Sharpen
        (recommended)' on them.""",
        (SEED, FolderOutput("OUTPUT", "Folder", "Files of the same names in it are replaced.")),
        tags="example,sample,synthetic,tutorial",
        loaded=("PAN", "COARSE"),
        files={
            "COARSE": "Coarse spectral image",
            "PAN": "Panchromatic band",
            "TRUTH": "True spectral image",
            "FRACTIONS": "Coarse class fractions",
            "LANDCOVER": "True land cover",
            "ENDMEMBER_TABLE": "Endmembers",
            "TEMPERATURE": "Coarse temperature",
            "NDVI": "NDVI",
            "ELEVATION": "Elevation",
            "TEMPERATURE_TRUTH": "True temperature",
            "CHANNELS": "Coarse share of channels",
            "CHANNELS_TRAINING": "Training image of channels",
            "CHANNELS_TRUTH": "True channels",
            "TEXTURE": "Coarse texture",
            "TEXTURE_REFERENCE": "Reference texture",
            "TEXTURE_TRUTH": "True texture",
        },
    ),
)
