"""File in, file out: one function for each algorithm. docs/python.md says what is promised.

Importing this loads no numerical package. Each job loads what it needs on first use.
"""

from .assessment.tools import assessimage as assessimage
from .assessment.tools import assessmap as assessmap
from .assessment.tools import assesssimulation as assesssimulation
from .assessment.tools import checkinstall as checkinstall
from .assessment.tools import comparemapping as comparemapping
from .assessment.tools import comparesharpening as comparesharpening
from .assessment.tools import comparesimulation as comparesimulation
from .assessment.tools import variogram as variogram
from .base.errors import Cancelled as Cancelled
from .base.errors import FinescaleError as FinescaleError
from .base.feedback import Feedback as Feedback
from .mapping.tools import spm as spm
from .mapping.tools import spmbicubic as spmbicubic
from .mapping.tools import spmbilinear as spmbilinear
from .mapping.tools import spmhard as spmhard
from .mapping.tools import spmkriging as spmkriging
from .mapping.tools import spmlargest as spmlargest
from .mapping.tools import spmrbf as spmrbf
from .mapping.tools import spmsam as spmsam
from .mapping.tools import spmsrbf as spmsrbf
from .multipoint.tools import mps as mps
from .multipoint.tools import mpsdispat as mpsdispat
from .multipoint.tools import mpsfiltersim as mpsfiltersim
from .multipoint.tools import mpsisomap as mpsisomap
from .prepare.tools import classfractions as classfractions
from .prepare.tools import degrade as degrade
from .prepare.tools import demodata as demodata
from .prepare.tools import installpackages as installpackages
from .prepare.tools import unmix as unmix
from .sharpening.classical.tools import atwt as atwt
from .sharpening.classical.tools import atwtm2 as atwtm2
from .sharpening.classical.tools import atwtm3 as atwtm3
from .sharpening.classical.tools import awlp as awlp
from .sharpening.classical.tools import bdsdpc as bdsdpc
from .sharpening.classical.tools import broveyhaze as broveyhaze
from .sharpening.classical.tools import gs as gs
from .sharpening.classical.tools import gsa as gsa
from .sharpening.classical.tools import hpf as hpf
from .sharpening.classical.tools import indusion as indusion
from .sharpening.classical.tools import mtfglp as mtfglp
from .sharpening.classical.tools import mtfglphpm as mtfglphpm
from .sharpening.classical.tools import pca as pca
from .sharpening.classical.tools import pracs as pracs
from .sharpening.classical.tools import sfim as sfim
from .sharpening.tools import aatprk as aatprk
from .sharpening.tools import atpk as atpk
from .sharpening.tools import atprk as atprk
from .sharpening.tools import downscale as downscale
from .sharpening.tools import dsck as dsck
from .sharpening.tools import ked as ked
from .sharpening.tools import pansharpen as pansharpen
from .sharpening.tools import sharpen as sharpen
from .sharpening.tools import sharpenproduct as sharpenproduct
from .sharpening.tools import sharpenproducts as sharpenproducts
from .texture.tools import ddrm as ddrm
from .texture.tools import dps as dps
from .texture.tools import gaussiansr as gaussiansr
from .texture.tools import wpp as wpp
from .zones.tools import disaggregate as disaggregate

# Through `globals`, so that type checkers go by the imports above.
globals()["__all__"] = [name for name in dir() if not name.startswith("_")]
