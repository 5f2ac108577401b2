"""COG and NetCDF outputs hold what a GeoTIFF would."""

from pathlib import Path

import numpy as np
import pytest

from finescale.core import jobs
from support import (
    UTM,
    Log,
    class_map,
    field,
    files_here,
    opened,
    read,
    shares_of,
    write,
    write_pair,
)


@pytest.mark.parametrize("dtype", ["float32", "uint16", "int16", "uint8", "float64"])
@pytest.mark.parametrize(
    ("name", "options"), [("o.nc", ""), ("o.tif", "DRIVER=COG|COMPRESS=DEFLATE")]
)
def test_values_grid_and_names_survive(name, options, dtype):
    values = 100 + 20 * field((2, 12, 300))
    values[:, 0, 0] = 0
    with opened(write("coarse.tif", values, 40, dtype=dtype, nodata=0), "r+") as file:
        file.descriptions, file.scales = ("forêt", "b 2"), (0.5, 0.5)
    jobs.atpk("coarse.tif", 2, "plain.tif")
    jobs.atpk("coarse.tif", 2, name, creation_options=options, feedback=(log := Log()))
    assert (files_here(), log.warnings) == (["coarse.tif", name, "plain.tif"], [])
    np.testing.assert_array_equal(read(name), read("plain.tif"))
    jobs.degrade(name, "back.tif", zoom=2)
    with opened("back.tif") as file, opened("coarse.tif") as given, opened(name) as own:
        assert (file.descriptions, file.crs, file.bounds) == (given.descriptions, UTM, given.bounds)
        assert own.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == ("COG" if options else None)


def test_dated_files_become_a_time_axis():
    files = [write(f"lst_2020-0{n}-01.tif", field((9, 9), n)) for n in (1, 2)]
    jobs.atpk(files, 2, "out.nc")
    with opened("out.nc") as file:
        assert file.tags()["NETCDF_DIM_time_VALUES"] == "{18262,18293}"
        assert file.tags()["time#units"] == "days since 1970-01-01"


def test_bands_of_different_scales_become_variables():
    write_pair(dtype="uint16")
    with opened("coarse.tif", "r+") as file:
        file.descriptions, file.scales = ("red", "heat"), (0.5, 2)
    for name in ("out.nc", "plain.tif"):
        jobs.atpk("coarse.tif", 2, name)
    np.testing.assert_array_equal(read('NETCDF:"out.nc":heat')[0], read("plain.tif")[1])


def test_class_codes_and_names_survive_netcdf():
    labels = np.array([3, 10, 400])[class_map((40, 40), 3)]
    jobs.classfractions(write("map.tif", labels, dtype="uint16"), "fractions.nc", zoom=4)
    jobs.spm("fractions.nc", 4, "out.nc")
    assert shares_of(read("out.nc")[0], (3, 10, 400), 4) == pytest.approx(read("fractions.nc"))


@pytest.mark.parametrize("name", ["out.tif", "out.cog.tif", "out.nc", "out.img"])
def test_an_unknown_creation_option_is_warned_of(name):
    write_pair()
    jobs.atpk("coarse.tif", 2, name, creation_options="COMPRES=LZW", feedback=(log := Log()))
    assert len(log.warnings) == 1
    assert "COMPRES, so it is ignored" in log.warnings[0]


def test_a_driver_that_contradicts_the_name_is_refused():
    write_pair()
    with pytest.raises(jobs.FinescaleError, match="DRIVER=PNG"):
        jobs.atpk("coarse.tif", 2, "out.tif", creation_options="DRIVER=PNG")


def test_a_mosaic_has_what_a_geotiff_has_and_appears_only_when_whole():
    write_pair((20, 20), dtype="uint16")
    with opened("coarse.tif", "r+") as file:
        file.scales, file.descriptions = (0.5, 2), ("é <1>", "two")

    class Watching(Log):
        def progress(self, fraction):
            assert [one for one in files_here() if one.startswith("a&b")] == before

    jobs.atprk("coarse.tif", "fine.tif", "whole.tif", tile_size=32)
    for _ in range(2):
        before = [one for one in files_here() if one.startswith("a&b")]
        jobs.atprk("coarse.tif", "fine.tif", "a&b.vrt", tile_size=32, feedback=Watching())
    assert len(list(Path().glob("a&b.parts-*/*"))) == 9
    np.testing.assert_array_equal(read("a&b.vrt"), read("whole.tif"))
    with opened("a&b.vrt") as mosaic, opened("whole.tif") as whole:
        for name in ("descriptions", "transform", "crs", "nodata", "dtypes"):
            assert getattr(mosaic, name) == getattr(whole, name)
        assert mosaic.tags()["FINESCALE_PSF"] == whole.tags()["FINESCALE_PSF"]


def test_realizations_keep_their_order_in_a_mosaic():
    write("truth.tif", write_pair((16, 16)))
    for name in ("out.tif", "out.vrt"):
        jobs.gaussiansr("coarse.tif", "truth.tif", 4, name, realizations=2)
    np.testing.assert_array_equal(read("out.vrt"), read("out.tif"))
