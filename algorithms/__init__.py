"""The toolbox: parameters, help and styling. Loading it imports no numerical package."""

from . import assess, classical, downscale, prepare

TOOLS = (*downscale.TOOLS, *classical.TOOLS, *prepare.TOOLS, *assess.TOOLS)
