"""Rasters as agencies publish them, and as downloads break them."""

import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio.shutil
from rasterio.rpc import RPC
from rasterio.transform import Affine, RPCTransformer

from finescale.core import jobs
from finescale.core.base.layer import Layer
from support import DATA, Log, block_mean, field, needs_data, opened, read, write, write_pair


def degrees(path, values, size, west, north, crs="EPSG:4326"):
    return write(path, values, transform=Affine(size, 0, west, 0, -size, north), crs=crs)


@pytest.mark.parametrize(
    ("start", "west"), [(0, -8), (0, -110), (-180, 174), (-180, 250), (0, 355)]
)
def test_longitudes_are_counted_round_the_globe(start, west):
    world = field((60, 360), 0, 3)
    degrees("world.tif", np.roll(world, -start, axis=1), 1, start, 60)
    fine = degrees("fine.tif", field((40, 48), 1), 0.25, west, 50)
    part = degrees("part.tif", np.roll(world, -west, axis=1)[10:20, :12], 1, west, 50)
    jobs.atprk(part, fine, "expected.tif", psf="box")
    jobs.atprk("world.tif", fine, "out.tif", psf="box")
    np.testing.assert_array_equal(read("out.tif"), read("expected.tif"))
    jobs.atpk("world.tif", 2, "out.tif", extent=(west, west + 12, 40, 50))
    np.testing.assert_allclose(block_mean(read("out.tif"), 2), read(part), atol=1e-4)
    with opened("out.tif") as file:
        assert file.bounds.left == west


@pytest.mark.parametrize(("start", "zone"), [(0, 30), (-180, 60), (0, 12)])
def test_a_projected_area_may_cross_the_seam(start, zone):
    world, west = field((30, 360), 0, 2), 6 * zone - 190
    degrees("world.tif", np.roll(world, -start, axis=1), 1, start, 60)
    degrees("part.tif", np.roll(world, -west, axis=1)[:, :20], 1, west, 60)
    place = {"transform": Affine(1e4, 0, 5e5, 0, -1e4, 55e5), "crs": f"EPSG:{32600 + zone}"}
    for name in ("world", "part"):
        jobs.atprk(f"{name}.tif", write("fine.tif", field((45, 45)), **place), f"{name}.out.tif")
    assert np.isfinite(read("world.out.tif")).all()
    np.testing.assert_allclose(read("world.out.tif"), read("part.out.tif"), atol=1e-3)


def test_a_regional_grid_may_count_longitudes_the_other_way():
    degrees("coarse.tif", field((10, 12)), 1, 250, 50)
    jobs.atprk(
        "coarse.tif", degrees("fine.tif", field((40, 48), 1), 0.25, -110, 50), "out.tif", psf="box"
    )
    np.testing.assert_allclose(block_mean(read("out.tif"), 4), read("coarse.tif"), atol=1e-4)


def test_a_partly_covered_fine_layer_is_warned_of():
    write_pair((12, 16))
    log = Log()
    jobs.atprk(
        write("part.tif", read("coarse.tif")[..., :12], 40), "fine.tif", "out.tif", feedback=log
    )
    assert "25% of it is left out" in log.warnings[0]


@pytest.mark.parametrize("tags", [{"valid_range": "0, 100"}, {"valid_max": "100"}, {"units": "%"}])
def test_codes_outside_the_valid_range_are_missing(tags):
    values = np.where(lake := field((20, 20), 1) > 1, 254, 50 + 10 * field((20, 20)))
    with opened(write("coarse.tif", values, 40, dtype="uint8"), "r+") as file:
        file.update_tags(1, **tags)
        file.units = [tags.get("units", "")]
    log = Log()
    jobs.atpk("coarse.tif", 2, "out.tif", feedback=log)
    assert (np.isnan(read("out.tif")[0, ::2, ::2]) == lake).all()
    assert "count as missing" in log.text


def test_a_range_that_outlived_a_conversion_is_ignored():
    with opened(write("kelvin.tif", 290 + field((20, 20))), "r+") as file:
        file.update_tags(valid_range="7500, 65535")
    jobs.atpk("kelvin.tif", 2, "out.tif")
    assert np.isfinite(read("out.tif")).all()


@pytest.mark.parametrize("method", [jobs.sharpen, jobs.gsa])
def test_a_quality_band_is_carried_and_never_computed_with(method):
    write_pair(dtype="uint16")
    method("coarse.tif", "fine.tif", "expected.tif")
    classes = np.where(field((12, 14)) > 0, 4, 9)
    write("coarse.tif", np.insert(read("coarse.tif"), 1, classes, 0), 40, dtype="uint16")
    write("fine.tif", [read("fine.tif")[0], 21824 * (field((48, 56)) > 0)], dtype="uint16")
    for path, name in (("coarse.tif", "SCL, Scene Classification"), ("fine.tif", "QA_PIXEL")):
        with opened(path, "r+") as file:
            file.set_band_description(2, name)
    method("coarse.tif", "fine.tif", "out.tif")
    expected = np.insert(read("expected.tif"), 1, np.kron(classes, np.ones((4, 4))), 0)
    np.testing.assert_array_equal(read("out.tif"), expected)


def test_rpcs_still_place_the_pixels_of_a_cropped_output():
    one = np.eye(20).tolist()
    rpcs = RPC(0, 500, 45, 0.01, one[0], one[2], 24, 24, 9, 0.01, one[0], one[1], 28, 28)
    write_pair()
    write("fine.tif", read("fine.tif"), rpcs=rpcs)
    write("coarse.tif", read("coarse.tif")[:, 2:, 3:], 40, (120, 80))
    jobs.atprk("coarse.tif", "fine.tif", "out.tif")
    with opened("out.tif") as file, RPCTransformer(file.rpcs) as own, RPCTransformer(rpcs) as given:
        assert own.xy(5, 7) == pytest.approx(given.xy(13, 19), abs=1e-8)


def test_each_enlarged_band_of_a_stack_is_taken_at_its_own_resolution():
    fine = field((120, 120), 0, 1)
    bands = [block_mean(fine + n * field((120, 120), n, 9), zoom) for n, zoom in ((1, 2), (2, 4))]
    stack = [np.kron(one, np.ones((120 // len(one),) * 2)) for one in bands]
    files = [write(f"{len(one)}.tif", one, 1200 / len(one)) for one in bands]
    jobs.atprk(files, write("fine.tif", fine), "expected.tif", coherence="auto")
    jobs.atprk(write("stack.tif", stack), "fine.tif", "out.tif", coherence="auto")
    np.testing.assert_allclose(read("out.tif"), read("expected.tif"), atol=1e-4)
    jobs.atpk("stack.tif", 2, "out.tif", feedback=(log := Log()))
    assert "repeats each pixel 4 x 4" in log.warnings[1]


def as_vrt(source, path):
    Path(path).write_text(
        '<VRTDataset rasterXSize="14" rasterYSize="12"><GeoTransform>0,40,0,0,0,-40</GeoTransform>'
        '<VRTRasterBand dataType="Float32" band="1"><SimpleSource>'
        '<SourceFilename relativeToVRT="1">'
        f"{source}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
    )
    return path


@pytest.mark.parametrize("kind", ["jp2", "envi", "envi in a vrt", "nc"])
def test_a_cut_file_is_refused(kind):
    if kind == "jp2":
        options = {"driver": "JP2OpenJPEG", "blockxsize": 128, "blockysize": 128, "quality": 100}
        path = write("cut.jp2", 2000 + 300 * field((512, 512)), dtype="uint16", **options)
    elif kind == "nc":
        rasterio.shutil.copy(write("a.tif", field((99, 99))), path := "cut.nc", driver="netCDF")
    else:
        path = write("cut.dat", field((12, 14)), driver="ENVI")
    os.truncate(path, Path(path).stat().st_size * 8 // 10)
    with pytest.raises(jobs.FinescaleError, match="truncated"):
        jobs.atpk(as_vrt("cut.dat", "a.vrt") if "vrt" in kind else path, 2, "out.tif")


def test_no_output_replaces_a_file_that_an_input_rests_on():
    write_pair(bands=1)
    before = Path("coarse.tif").read_bytes()
    with pytest.raises(jobs.FinescaleError, match="is a file of the input"):
        jobs.atpk(as_vrt(as_vrt(as_vrt("coarse.tif", "a.vrt"), "b.vrt"), "c.vrt"), 2, "coarse.tif")
    with pytest.raises(jobs.FinescaleError, match="would replace a raster"):
        jobs.assessimage("fine.tif", reference="fine.tif", output="coarse.tif")
    assert Path("coarse.tif").read_bytes() == before
    jobs.atpk("coarse.tif", 2, "own.nc")
    with pytest.raises(jobs.FinescaleError, match="is a file of the input"):
        jobs.atpk('NETCDF:"own.nc":coarse', 2, "own.nc")
    with zipfile.ZipFile("packed.zip", "w") as archive:
        archive.write("coarse.tif")
    with pytest.raises(jobs.FinescaleError, match="is a file of the input"):
        jobs.variogram("/vsizip/packed.zip/coarse.tif", output="packed.zip")


@pytest.mark.parametrize(
    "source",
    [
        "/vsicurl/https://example.org/a/b.tif?sv=1&sig=SE/CRET%3D",
        "https://user:SECRET@example.org/b.tif",
        "/vsicurl?url=https%3A%2F%2Fexample.org%2Fb.tif%3Fsig%3DSECRET",
        "PG:dbname=b.tif password=SECRET",
    ],
)
def test_no_secret_of_an_address_is_recorded(source):
    kind = jobs.atpk.tool.parameters[0].kind
    assert kind.recorded(source) == [Layer(source).label] == ["PG" if "PG" in source else "b.tif"]


def test_a_decimal_comma_in_an_mtf_is_one_value():
    write_pair()
    for given, meant in (("0,3", 0.3), ("0,3;0,25", [0.3, 0.25]), ("0,3,0,25", [0.3, 0.25])):
        jobs.atprk("coarse.tif", "fine.tif", "text.tif", mtf=given)
        jobs.atprk("coarse.tif", "fine.tif", "typed.tif", mtf=meant)
        np.testing.assert_array_equal(read("text.tif"), read("typed.tif"))


def test_accents_get_the_mark_that_excel_needs():
    jobs.variogram(write("forêt.tif", field((20, 20))), output="table.csv")
    jobs.assessimage("forêt.tif", reference="forêt.tif", output="table.csv")
    assert Path("table.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_too_many_covariates_or_simulated_bands_are_refused_at_once():
    write("many.tif", np.random.default_rng(0).random((200, 24, 24)))
    write("coarse.tif", block_mean(read("many.tif"), 4), 40)
    with pytest.raises(jobs.FinescaleError, match="200 bands, and the limit is 128"):
        jobs.sharpen("coarse.tif", "many.tif", "out.tif")
    for method in (jobs.mps, jobs.gaussiansr):
        with pytest.raises(jobs.FinescaleError, match="the limit is 64"):
            method("coarse.tif", "many.tif", 4, "out.tif")


@needs_data
def test_a_real_netcdf_file_needs_no_crs_and_keeps_its_dates():
    rain = f'NETCDF:"{DATA}/delivered/netcdf/bcsd_obs_1999.nc":pr'
    fine = degrees("fine.tif", field((64, 64)), 1 / 32, -83, 36)
    jobs.atprk(rain, fine, "rain.nc", bands="1999-02,1999-03")
    jobs.atpk("rain.nc", 2, "again.tif")
    with opened("rain.nc") as first, opened("again.tif") as second:
        assert first.tags()["NETCDF_DIM_time_VALUES"] == "{17955,17986}"
        assert second.descriptions == ("pr 1999-02-28", "pr 1999-03-31")
    jobs.atprk(
        rain, degrees("bare.tif", field((64, 64)), 1 / 32, -83, 36, None), "out.tif", bands=2
    )
    np.testing.assert_allclose(read("out.tif")[0], read("rain.nc")[0], atol=1e-3)


@needs_data
def test_a_curvilinear_grid_is_warned_of():
    path = DATA / "delivered/netcdf/test_stageiv_xyt.nc"
    name = f'NETCDF:"{path}":Total_precipitation_surface_1_Hour_Accumulation'
    jobs.atpk(name, 2, "out.tif", bands=1, feedback=(log := Log()))
    assert "arrays of longitudes" in log.warnings[0]


def test_a_copy_keeps_the_meaning_of_its_format():
    write("copy.tif", np.full((8, 8), 2500), 40, dtype="int16")
    with opened("copy.tif", "r+") as file:
        file.scales = (10000,)
    jobs.atpk(Layer("modis.hdf", copy="copy.tif", driver="HDF4Image"), 2, "out.tif")
    assert read("out.tif") == pytest.approx(0.25)
