"""File in, file out: the Python API. docs/python.md lists what is promised to keep working.

A job's module is loaded on first use, so that no run pays for the imports of the others.
"""

from importlib import import_module
from typing import Any

from ..errors import Cancelled, FinescaleError
from ..feedback import Feedback

_JOBS = {
    "sharpening": "sharpen",
    "kriging": "atprk aatprk atpk",
    "classical": "pca gs gsa pracs hpf sfim indusion atwt awlp atwtm2 atwtm3 mtfglp mtfglphpm",
    "mapping": "spm spmrbf spmsrbf spmbilinear spmbicubic spmsam spmkriging spmhard",
    "unmixing": "unmix",
    "class_maps": "classfractions",
    "map_assessment": "assessmap comparemapping",
    "multipoint": "mpsisomap mpsfiltersim mpsdispat",
    "degrading": "degrade",
    "demo": "demodata",
    "image_assessment": "assessimage",
    "sharpening_comparison": "comparesharpening",
}
_MODULES = {job: module for module, names in _JOBS.items() for job in names.split()}

__all__ = ["Cancelled", "Feedback", "FinescaleError"]
__all__ += list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
