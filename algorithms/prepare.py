"""The Prepare group: making inputs for the other tools."""

from dataclasses import replace

from .common import DATA_TYPE, MTF, PSF, SEED, WRITING, ZOOM
from .layers import Raster, Rasters
from .parameters import FolderOutput, RasterOutput
from .tool import Group, Tool

GROUP = Group("prepare", "Prepare", "")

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
            Raster(
                "LIKE",
                "Take the coarse grid from",
                "A layer whose pixels to use. The zoom is then ignored.",
                optional=True,
            ),
            replace(PSF, advanced=False),
            MTF,
            replace(DATA_TYPE, options=("float32", "same")),
            *WRITING,
            RasterOutput("OUTPUT", "Degraded", "The bands on the coarse grid."),
        ),
        tags="aggregate,average,blur,upscaling,wald",
    ),
    Tool(
        "demodata",
        "Make demo data",
        GROUP,
        """Generates a small georeferenced landscape with inputs for every tool, and the fine
        truth to compare the results with. Start with coarse.tif and pan.tif.""",
        (SEED, FolderOutput("OUTPUT", "Folder", "Files of the same names in it are replaced.")),
        tags="example,sample,synthetic,tutorial",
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
