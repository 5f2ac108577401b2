"""File in, file out: the Python API. docs/python.md lists what is promised to keep working.

A job's module is loaded on first use, so that no run pays for the imports of the others.
"""

from importlib import import_module
from typing import Any

from ..errors import Cancelled, FinescaleError
from ..feedback import Feedback
from ..setup.requirements import advice, faulty_packages
from ..setup.wheels import import_rasterio

_JOBS = {
    "sharpening": "sharpen",
    "kriging": "atprk aatprk atpk",
    "classical": "pca gs gsa pracs hpf sfim indusion atwt awlp atwtm2 atwtm3 mtfglp mtfglphpm",
    "mapping": "spm spmrbf spmsrbf spmbilinear spmbicubic spmsam spmkriging spmhard",
    "unmixing": "unmix",
    "class_maps": "classfractions",
    "map_assessment": "assessmap comparemapping",
    "multipoint": "mpsisomap mpsfiltersim mpsdispat",
    "texture": "gaussiansr",
    "variograms": "variogram",
    "simulation_assessment": "assesssimulation",
    "installation": "checkinstall installpackages",
    "pairs": "check_pair",
    "degrading": "degrade",
    "demo": "demodata",
    "image_assessment": "assessimage",
    "sharpening_comparison": "comparesharpening",
}
_MODULES = {job: module for module, names in _JOBS.items() for job in names.split()}

__all__ = ["Cancelled", "Feedback", "FinescaleError"]
__all__ += [name for name in _MODULES if name != "check_pair"]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    try:
        if _MODULES[name] != "installation":
            import_rasterio()
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)
    except Exception as error:  # a broken numba raises SystemError
        if faulty := faulty_packages():
            raise FinescaleError(advice(faulty)) from error
        raise


def __dir__() -> list[str]:
    return __all__
