"""Arrays in, arrays out. docs/python.md says what is promised.

Images are (row, column) or (band, row, column), with NaN for nodata. Arrays cover the same extent,
so their shapes give the ratio. An xarray DataArray lies where its coordinates say.
"""

from .assessment.arrays import assessimage as assessimage
from .mapping.arrays import spm as spm
from .multipoint.arrays import mps as mps
from .prepare.arrays import degrade as degrade
from .sharpening.arrays import atpk as atpk
from .sharpening.arrays import atprk as atprk
from .sharpening.arrays import downscale as downscale
from .sharpening.arrays import dsck as dsck
from .sharpening.arrays import ked as ked
from .sharpening.arrays import pansharpen as pansharpen
from .sharpening.arrays import sharpen as sharpen
from .texture.arrays import ddrm as ddrm
from .texture.arrays import dps as dps
from .texture.arrays import gaussiansr as gaussiansr
from .texture.arrays import wpp as wpp
from .zones.arrays import disaggregate as disaggregate

globals()["__all__"] = [name for name in dir() if not name.startswith("_")]
