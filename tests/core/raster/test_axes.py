"""Variables and cubes whose axes are stored in another order."""

import numpy as np
import pytest
import rasterio.shutil
from netcdf_files import map_axes, write_netcdf

from finescale.core import jobs
from finescale.core.raster import opening
from support import Log, block_mean, field, opened, read, write


def assert_in_its_place(source, image):
    jobs.degrade(source, "out.tif", zoom=2)
    np.testing.assert_allclose(read("out.tif")[0], block_mean(image, 2), atol=1e-6)
    with opened("out.tif") as file:
        assert file.bounds == pytest.approx((8, 48 - len(image), 8 + image.shape[1], 48))


@pytest.mark.parametrize("shape", [(6, 10), (8, 8)])
@pytest.mark.parametrize("steps", [(1, 1), (-1, 1)])
@pytest.mark.parametrize("stated", ["nothing", "units", "everything"])
def test_longitude_by_latitude_is_read_in_its_true_place(shape, steps, stated):
    image, axes = field(shape), map_axes(shape, 1)
    for (name, (values, units)), step, axis in zip(axes.items(), steps, "YX", strict=True):
        attributes = {"nothing": {}, "units": units, "everything": {**units, "axis": axis}}
        axes[name] = values[::step], attributes[stated]
    extra = {"coordinates": "lon lat"} if stated == "everything" else {}
    stored = image[:: steps[0], :: steps[1]]
    write_netcdf("swapped.nc", stored.T, dict(reversed(axes.items())), **extra)
    assert_in_its_place("swapped.nc", image)
    rasterio.shutil.copy("swapped.nc", "swapped.vrt", driver="VRT")
    assert_in_its_place("swapped.vrt", image)
    assert_in_its_place(write_netcdf("plain.nc", stored, axes, **extra), image)


def test_longitudes_that_run_westward_give_their_place_or_a_refusal():
    image, (lat, lon) = field((6, 10)), map_axes((6, 10), 1).values()
    write_netcdf("a.nc", image[:, ::-1].T, {"lon": (lon[0][::-1], lon[1]), "lat": lat})
    assert_in_its_place("a.nc", image)
    write_netcdf("b.nc", image[:, ::-1].T, {"lon": (lon[0][::-1], {}), "lat": (lat[0], {})})
    with pytest.raises(jobs.FinescaleError, match="run westward"):
        jobs.atpk("b.nc", 2, "out.tif")


def test_netcdf_is_never_read_as_plain_hdf5(monkeypatch):
    rasterio.shutil.copy(write("a.tif", field((6, 8))), "a.nc", driver="netCDF", format="NC4")
    # As GDAL does while another program holds the file's lock.
    monkeypatch.setattr(opening, "open_dataset", lambda *_: opened('HDF5:"a.nc"://Band1'))
    with pytest.raises(jobs.FinescaleError, match="cannot be opened as NetCDF"):
        jobs.atpk("a.nc", 2, "out.tif")


def test_a_variable_with_time_last_is_refused():
    axes = {**map_axes((6, 8), 1), "time": ([0, 1, 2], {"units": "days since 2000-01-01"})}
    with pytest.raises(jobs.FinescaleError, match=r"'v\.nc' run along 'lat'"):
        jobs.atpk(write_netcdf("v.nc", np.ones((6, 8, 3)), axes), 2, "out.tif")


@pytest.mark.parametrize("order", [(1, 0, 2), (1, 2, 0), (0, 2, 1)])
def test_a_cube_with_swapped_axes_is_refused(order):
    bare = {"transform": None, "crs": None}
    write("pan.tif", field((48, 80)), **bare)
    write("cube.tif", field((7, 12, 20)).transpose(order), **bare)
    with pytest.raises(jobs.FinescaleError, match="axes seem to be swapped"):
        jobs.gsa("cube.tif", "pan.tif", "out.tif")


def test_oblong_pixels_without_georeferencing_are_only_warned_of():
    bare = {"transform": None, "crs": None}
    write("pan.tif", pan := field((48, 48)), **bare)
    write("coarse.tif", pan.reshape(24, 2, 12, 4).mean(axis=(1, 3)), **bare)
    jobs.atprk("coarse.tif", "pan.tif", "out.tif", psf="box", feedback=(log := Log()))
    np.testing.assert_allclose(read("out.tif")[0], pan, atol=1e-3)
    assert "out of proportion" in log.warnings[0]
