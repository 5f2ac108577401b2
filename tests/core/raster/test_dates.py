"""Bands meet the covariates of their own date and depth, however those are stated."""

import numpy as np
import pytest
from netcdf_files import map_axes, write_netcdf
from rasterio.transform import Affine

from finescale.core import arrays, jobs
from finescale.core.base.band import Band
from finescale.core.raster.dates import Pairing
from support import Log, block_mean, field, opened, read, write

FINE = np.array([field((32, 32), seed) for seed in range(5)])
TRUTH = 280 + 3 * FINE[1:4]  # of 2 to 4 January
CLOUDY = FINE.copy()
CLOUDY[0, :16] = np.nan  # a hole in any band that this date serves


def series(path, values, step, times, units):
    axes = {"time": (times, {"units": units}), **map_axes(values.shape, step)}
    return write_netcdf(path, values, axes)


def daily(path, image, step, name):
    write(path, image, transform=Affine(step, 0, 8, 0, -step, 48), crs="EPSG:4326")
    with opened(path, "r+") as file:
        file.descriptions = [name]
    return path


@pytest.mark.parametrize("form", ["another origin", "noon, in hours", "files"])
def test_dates_are_paired_whatever_their_form(form):
    series("coarse.nc", block_mean(TRUTH, 4), 0.4, [0, 1, 2], "days since 2020-01-02")
    if form == "files":
        fine = [daily(f"A202000{n + 1}.tif", CLOUDY[n], 0.1, "NDVI") for n in (4, 2, 0, 3, 1)]
    elif form == "another origin":
        fine = series("fine.nc", CLOUDY, 0.1, range(5), "days since 2020-01-01")
    else:
        fine = series("fine.nc", CLOUDY, 0.1, range(36, 156, 24), "Hours since 2019-12-31")
    jobs.atprk("coarse.nc", fine, "out.tif", psf="box")
    np.testing.assert_allclose(read("out.tif"), TRUTH, atol=0.01)
    jobs.atprk("coarse.nc", fine, "out.tif", psf="box", bands="2020-01-03")
    np.testing.assert_allclose(read("out.tif")[0], TRUTH[1], atol=0.01)


def test_files_of_one_band_name_are_told_apart_by_their_dates():
    files = [daily(f"t_2020010{n + 2}.tif", TRUTH[n], 0.1, "LST") for n in range(3)]
    jobs.atpk(files, 2, "out.tif", bands="2020-01-04,2020-01-02")
    with opened("out.tif") as file:
        assert file.descriptions == ("LST 2020-01-04", "LST 2020-01-02")


@pytest.mark.parametrize(
    ("bands", "covariates", "serving", "doubt"),
    [
        # Monthly values, stamped at either end of the month.
        ("1999-01-31 1999-02-28", "v1999-02-01 v1999-01-01", [(1,), (0,)], ""),
        ("1999-01-05 1999-02-07", "v_feb v_jan v_mar", [(1,), (0,)], ""),
        ("1999-01-05T06:00 1999-01-05T18:00", "v1999-01-04 v1999-01-05", [(1,), (1,)], ""),
        # A layer of one date is no series, and serves every band.
        ("20200101 20200102", "v20200101 v20200102 dem20000211", [(0, 2), (1, 2)], ""),
        ("20200101 20200102", "S2A_20200102 S2B_20200101", [(1,), (0,)], ""),
        # Images before and after the day that is wanted.
        ("20011102", "L_20011008 L_20011125", [(0, 1)], ""),
        ("20200101 20200102 20200103", "v20200101 v20200103", [(0,), (0, 1), (1,)], "2020-01-02"),
        ("20200101 20200102", "v20210101 v20210109", [(0, 1), (0, 1)], "serve every band"),
    ],
)
def test_which_covariates_serve_a_date(bands, covariates, serving, doubt):
    pairing = Pairing.of(*([Band(name) for name in one.split()] for one in (bands, covariates)))
    assert pairing.serving == serving
    assert [doubt in one for one in pairing.doubts] == ([True] if doubt else [])


def test_depths_are_named_and_paired_in_any_unit():
    def cube(path, values, step, depths, unit):
        time = ([0, 31], {"units": "days since 2000-01-01"})
        axes = {"time": time, "depth": (depths, {"units": unit}), **map_axes(values.shape, step)}
        return write_netcdf(path, values, axes, "soil")

    fine = CLOUDY[:4].reshape(2, 2, 32, 32)
    cube("coarse.nc", block_mean(3 * FINE[:4].reshape(fine.shape), 4), 0.4, [0.05, 0.5], "m")
    cube("fine.nc", fine[:, ::-1], 0.1, [50, 5], "cm")
    jobs.atprk("coarse.nc", "fine.nc", "out.tif", psf="box")
    np.testing.assert_allclose(read("out.tif"), 3 * CLOUDY[:4], atol=0.01)
    with opened("out.tif") as file:
        assert file.descriptions[1:3] == (
            "soil 2000-01-01 depth=0.5 m",
            "soil 2000-02-01 depth=0.05 m",
        )


def test_an_assessment_finds_the_references_dates():
    series("image.nc", TRUTH, 0.1, [0, 1, 2], "days since 2020-01-02")
    series("truth.nc", 280 + 3 * FINE, 0.1, range(5), "days since 2020-01-01")
    assert jobs.assessimage("image.nc", reference="truth.nc").rmse == 0
    series("late.nc", TRUTH, 0.1, [1, 2, 3], "days since 2020-01-02")
    jobs.assessimage("image.nc", reference="late.nc", feedback=(log := Log()))
    assert "not in the same place" in log.warnings[0]


def test_data_arrays_are_paired_by_their_dates_and_dimensions():
    xarray = pytest.importorskip("xarray")

    def labelled(values, step, first):
        axes = {name: one for name, (one, _) in map_axes(values.shape, step).items()}
        days = np.datetime64(first, "ns") + np.arange(len(values)) * np.timedelta64(1, "D")
        return xarray.DataArray(values, {"time": days, **axes})

    coarse = labelled(block_mean(TRUTH, 4), 0.4, "2020-01-02")
    fine = labelled(CLOUDY, 0.1, "2020-01-01")
    result = arrays.atprk(coarse, fine.transpose("time", "lon", "lat"), psf="box")
    np.testing.assert_allclose(result, TRUTH, atol=0.01)
    with pytest.raises(jobs.FinescaleError, match="rows and columns last"):
        arrays.atpk(coarse.transpose("lat", "lon", "time"), 2)
