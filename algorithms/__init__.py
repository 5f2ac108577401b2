"""The toolbox: parameters, help and styling. Loading it imports no numerical package."""

from . import assess, classical, downscale, mapping, prepare, setup, simulate

_GROUPS = (downscale, classical, mapping, simulate, prepare, assess, setup)
TOOLS = tuple(tool for group in _GROUPS for tool in group.TOOLS)
