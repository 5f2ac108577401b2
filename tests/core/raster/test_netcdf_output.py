"""NetCDF output, as a reader other than GDAL finds it. SciPy reads the classic format."""

import numpy as np
import pytest
from rasterio.transform import Affine
from scipy.io import netcdf_file

from finescale.core import jobs
from finescale.core.base.layer import Band
from finescale.core.base.tool import Call
from finescale.core.engine.runner import Run
from finescale.core.raster.encoding import Encoding
from finescale.core.raster.grid import Grid
from finescale.core.raster.realizations import realization_bands
from support import LEFT, TOP, UTM, field, opened, read, write

GRID = Grid.north_up_at(LEFT, TOP, 10, (3, 4), UTM)
HOURS = {"time_units": "hours since 2001-01-01", "time_calendar": "noleap"}


def stored(bands, options="FORMAT=NC", dtype="float32"):
    """Band n holds n, plus its row's number from the north times 100."""
    values = np.arange(len(bands))[:, None, None] + 100 * np.indices(GRID.shape)[0]
    with Run(Call("test", {}, {"creation_options": options})) as run:
        writer = run.create_raster("out.nc", GRID, bands, Encoding(dtype, 255))
        writer.write(GRID.window, values.astype(dtype))
    return netcdf_file("out.nc", mmap=False).variables if "FORMAT=NC" in options else None


def on_axes(variable, unit, **places):
    tags = {f"NETCDF_DIM_{axis}": str(value) for axis, value in places.items()}
    tags |= {"NETCDF_VARNAME": variable, "long_name": f"the {variable}", "coordinates": "gone"}
    return Band(f"{variable} {places}", unit=unit, tags={"": tags | HOURS})


def test_any_number_of_bands_keep_their_names_and_units():
    found = stored([Band(f"B{n}", unit="K" if n > 9 else "1") for n in range(1, 13)])
    assert [found[f"B{n}"][-1, 0] for n in range(1, 13)] == list(range(12))
    assert (found["B1"].units, found["B10"].units, found["B10"].long_name) == (b"1", b"K", b"B10")
    assert found["y"][:].tolist() == [TOP - 25, TOP - 15, TOP - 5]
    assert found[found["B1"].grid_mapping.decode()].grid_mapping_name == b"transverse_mercator"


def test_variables_keep_their_axes_with_time_in_order():
    places = [{"time": t, "level": p} for t in (48, 0, 24) for p in (850, 500)]
    found = stored([on_axes(name, "m s-1", **one) for name in ("u", "v") for one in places])
    assert found["v"].dimensions == ("time", "level", "y", "x")
    assert (found["time"][:].tolist(), found["level"][:].tolist()) == ([0, 24, 48], [850, 500])
    assert (found["time"].units, found["time"].calendar) == (b"hours since 2001-01-01", b"noleap")
    assert found["v"][:, :, -1, 0].tolist() == [[8, 9], [10, 11], [6, 7]]
    assert (found["u"].long_name, hasattr(found["u"], "coordinates")) == (b"the u", False)


def test_bands_that_fill_no_cube_are_listed():
    bands = [on_axes("u", "", time=t, level=p) for t, p in ((0, 1), (0, 2), (24, 1))]
    assert stored(bands)["u"].dimensions == ("band", "y", "x")


def test_realizations_of_classes_have_an_axis_and_flags():
    band = Band("cover", categories={7: "open water", 2: "forest"})
    cover = stored(realization_bands([band], 3), dtype="uint8")["cover"]
    assert cover.dimensions == ("realization", "y", "x")
    assert (cover.flag_values.tolist(), cover.flag_meanings) == ([2, 7], b"forest open_water")
    assert cover.flag_values.dtype.itemsize == cover.data.dtype.itemsize


def test_names_come_back_in_the_order_of_the_file():
    names = ["lst 2020-03-01 <é> 5%41", "lst 2020-01-01 <é> 5%41"]
    stored([Band(name) for name in names], "COMPRESS=DEFLATE")
    jobs.degrade("out.nc", "back.tif", zoom=2)
    with opened("back.tif") as file:
        assert (file.descriptions, file.read()[:, 0, 0].tolist()) == (tuple(names[::-1]), [51, 50])


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        (UTM, Affine(30, 10, LEFT, 10, -30, TOP)),
        ("EPSG:2056", Affine(30, 0, 2.6e6, 0, -30, 1.2e6)),
        ("EPSG:4326", Affine(0.1, 0, 5, 0, -0.1, 50)),
    ],
)
@pytest.mark.parametrize("zoom", [2, 4])
def test_any_grid_keeps_its_place(crs, transform, zoom):
    write("fine.tif", field((4, 8)), crs=crs, transform=transform)
    for name in ("out.nc", "out.tif"):
        jobs.degrade("fine.tif", name, zoom=zoom)
    with opened("out.nc") as own, opened("out.tif") as plain:
        assert (own.crs, own.transform.almost_equals(plain.transform)) == (plain.crs, True)
    np.testing.assert_array_equal(read("out.nc"), read("out.tif"))


def test_a_rotated_grid_has_coordinates_or_is_refused():
    rotated = Affine(30, 10, LEFT, 10, -30, TOP)
    write("fine.tif", field((8, 8)), transform=rotated)
    jobs.degrade("fine.tif", "out.nc", zoom=2, creation_options="FORMAT=NC")
    found = netcdf_file("out.nc", mmap=False).variables
    assert (found["xc"][3, 0], found["yc"][3, 0]) == (LEFT + 100, TOP - 200)
    write("fine.tif", field((8, 8)), transform=rotated, crs=None)
    with pytest.raises(jobs.FinescaleError, match="no CRS, and a grid that is rotated"):
        jobs.degrade("fine.tif", "out.nc", zoom=2)
