"""The toolbox: parameters, help and styling. Loading it imports no numerical package."""

from . import downscale, prepare

TOOLS = (*downscale.TOOLS, *prepare.TOOLS)
