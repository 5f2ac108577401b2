"""File in, file out: the Python API. docs/python.md lists what is promised to keep working."""

from ..errors import Cancelled, FinescaleError
from ..feedback import Feedback
from .degrading import degrade
from .demo import demodata
from .kriging import atpk, atprk

__all__ = ["Cancelled", "Feedback", "FinescaleError", "atpk", "atprk", "degrade", "demodata"]
