"""NetCDF files as other programs write them."""

import numpy as np
from scipy.io import netcdf_file

EAST = {"units": "degrees_east"}
NORTH = {"units": "degrees_north"}


def write_netcdf(path, values, axes, name="v", **attributes):
    """`axes` gives each dimension's coordinates and attributes, in the order of `values`."""
    with netcdf_file(path, "w") as file:
        for axis, (coordinates, own) in axes.items():
            file.createDimension(axis, len(coordinates))
            variable = file.createVariable(axis, "d", (axis,))
            variable[:] = coordinates
            for key, text in own.items():
                setattr(variable, key, text)
        variable = file.createVariable(name, "f", tuple(axes))
        variable[:] = values
        for key, text in attributes.items():
            setattr(variable, key, text)
    return path


def map_axes(shape, step):
    """From 48 N, 8 E."""
    rows, columns = (step * (np.arange(size) + 0.5) for size in shape[-2:])
    return {"lat": (48 - rows, NORTH), "lon": (8 + columns, EAST)}
