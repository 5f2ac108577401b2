"""The toolbox: parameters, help and styling. Loading it imports no numerical package."""

from . import assess, classical, downscale, mapping, prepare

TOOLS = (*downscale.TOOLS, *classical.TOOLS, *mapping.TOOLS, *prepare.TOOLS, *assess.TOOLS)
