"""EXTENT, AREA, MASK and BANDS give what clipping, blanking and splitting the files would."""

import json
from pathlib import Path

import numpy as np
import pytest
from rasterio import warp
from rasterio.transform import Affine

from finescale.core import jobs
from finescale.core.base.tool import tools_in
from support import (
    LEFT,
    TOP,
    UTM,
    Log,
    class_map,
    field,
    opened,
    read,
    shares_of,
    write,
    write_pair,
)

# Coarse rows 2 to 11 and columns 3 to 13, a little inside their edges.
EXTENT = (LEFT + 125, LEFT + 555, TOP - 475, TOP - 85)
PART = np.s_[:, 2:12, 3:14]
CALLS = {
    "sharpen": ("coarse.tif", "fine.tif"),
    "gsa": ("coarse.tif", "fine.tif"),
    "atpk": ("coarse.tif", 4),
    "gaussiansr": ("coarse.tif", "truth.tif", 4),
    "spm": ("fractions.tif", 4),
    "mps": ("fractions.tif", "map.tif", 4),
}


@pytest.fixture(autouse=True)
def _inputs():
    write("truth.tif", write_pair((16, 18), bands=3))
    write("map.tif", labels := class_map((64, 72), 3) + 1, dtype="uint8")
    write("fractions.tif", shares_of(labels, (1, 2, 3), 4), 40)


def result(name, *inputs, **options):
    getattr(jobs, name)(*inputs, "out.tif", **options)
    with opened("out.tif") as file:
        return read("out.tif"), tuple(file.bounds)


def polygon(west, east, south, north, crs=UTM):
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    feature = {"properties": {}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
    collection = {"crs": {"properties": {"name": crs}}, "features": [feature]}
    Path("mask.geojson").write_text(json.dumps(collection))
    return "mask.geojson"


@pytest.mark.parametrize("name", CALLS)
def test_an_extent_is_a_clipped_input(name):
    first, *rest = CALLS[name]
    clipped = write("clipped.tif", read(first)[PART], 40, (120, 80))
    log = Log()
    found = result(name, first, *rest, extent=EXTENT, feedback=log)
    np.testing.assert_equal(found, result(name, clipped, *rest))
    assert "cover only" not in log.text


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("invert", [False, True])
def test_a_mask_is_a_blanked_input(name, invert):
    first, *rest = CALLS[name]
    values, marks = read(first), np.zeros((64, 72))
    marks[9:47, 13:55] = 1
    touched = marks.reshape(16, 4, 18, 4).any(axis=(1, 3))
    values[:, touched != invert] = np.nan
    expected = result(name, write("blanked.tif", values, 40), *rest)
    for mask in (polygon(*EXTENT), write("marks.tif", marks, dtype="uint8")):
        np.testing.assert_equal(result(name, first, *rest, mask=mask, invert_mask=invert), expected)


def triangle(name="area.geojson"):
    """The north-western half of EXTENT, and a second part that lies far off the rasters."""
    west, east, south, north = EXTENT
    ring = np.array([[west, south], [east, north], [west, north], [west, south]])
    parts = [[ring.tolist()], [(ring + 1e5).tolist()]]
    feature = {"properties": {}, "geometry": {"type": "MultiPolygon", "coordinates": parts}}
    Path(name).write_text(json.dumps({"crs": {"properties": {"name": UTM}}, "features": [feature]}))
    return name


def test_every_tool_that_takes_a_mask_takes_an_area():
    taken = [{one.name for one in tool.parameters} for tool in tools_in(vars(jobs))]
    assert {("mask" in names, "area" in names) for names in taken} == {(True, True), (False, False)}


@pytest.mark.parametrize("name", CALLS)
def test_an_area_is_a_clipped_and_blanked_input(name):
    first, *rest = CALLS[name]
    values = read(first)[PART]
    rows, columns = np.indices(values.shape[1:])
    # How far each pixel's nearest corner lies toward the triangle's long side, which is at 1.
    reach = (40 * columns - 5).clip(0) / 430 + (40 * rows - 5).clip(0) / 390
    values[:, reach > 1] = np.nan
    expected = result(name, write("kept.tif", values, 40, (120, 80)), *rest)
    np.testing.assert_equal(result(name, first, *rest, area=triangle()), expected)


def test_counts_keep_to_the_area_and_off_the_mask():
    lake = write("lake.tif", np.indices((64, 72))[1] == 16, dtype="uint8")
    write("people.tif", np.full((16, 18), 32.0), 40)
    people = result("atpk", "people.tif", 4, quantity="total", area=triangle(), mask=lake)[0][0]
    totals = np.nansum(people.reshape(10, 4, 11, 4), axis=(1, 3))
    assert np.isnan(people[:, 4]).all()
    assert (totals[0], totals[-1, -1]) == (pytest.approx(32), 0)


def test_an_area_may_cross_the_edge_of_a_global_grid():
    with opened(write("globe.tif", field((18, 36))), "r+") as file:
        file.crs, file.transform = "EPSG:4326", Affine(10, 0, 0, 0, -10, 90)
    values, bounds = result("atpk", "globe.tif", 2, area=polygon(-15, 25, 35, 55, "EPSG:4326"))
    assert (bounds, np.isnan(values).any()) == ((-20, 30, 30, 60), False)


def test_an_extent_and_a_mask_may_be_in_another_crs():
    west, south, east, north = warp.transform_bounds(
        UTM, "EPSG:4326", *np.take(EXTENT, (0, 2, 1, 3))
    )
    found = result("atpk", "coarse.tif", 2, extent=f"{west},{east},{south},{north} [EPSG:4326]")
    np.testing.assert_equal(found, result("atpk", "coarse.tif", 2, extent=EXTENT))
    found = result("atpk", "coarse.tif", 2, mask=polygon(west, east, south, north, "EPSG:4326"))
    assert np.isnan(found[0][0]).sum() == 10 * 11 * 4


@pytest.mark.parametrize(
    ("name", "clear", "cloud"), [("T33_SCL_20m", 4, 9), ("L8_QA_PIXEL", 21824, 22280)]
)
def test_a_quality_band_masks_its_clouds(name, clear, cloud):
    clouds = field((16, 18)) > 1
    mask = write(f"{name}.tif", np.where(clouds, cloud, clear), 40, dtype="uint16")
    assert (np.isnan(result("atpk", "coarse.tif", 2, mask=mask)[0][0, ::2, ::2]) == clouds).all()


def test_a_fine_input_is_cropped_to_whole_coarse_pixels():
    jobs.degrade("truth.tif", "part.tif", zoom=4, extent=(*EXTENT[:3], TOP - 105))
    np.testing.assert_allclose(read("part.tif"), read("coarse.tif")[PART], rtol=1e-6)
    jobs.spm("fractions.tif", 4, "mapped.tif")
    scores = jobs.assessmap("mapped.tif", "map.tif", extent=EXTENT)
    right = (read("mapped.tif") == read("map.tif"))[:, 8:48, 12:56]
    assert scores.pcc == pytest.approx(100 * right.mean())


@pytest.mark.parametrize(
    ("bands", "positions"),
    [("3,1", [2, 0]), ([2], [1]), ("2-3", [1, 2]), ("b4; B8a", [0, 2]), ("red edge", [1])],
)
def test_bands_are_chosen_by_number_or_name(bands, positions):
    with opened("coarse.tif", "r+") as file:
        file.descriptions = ("B04", "Red edge", "B8A, 865 nm")
    whole = result("atpk", "coarse.tif", 2)[0]
    np.testing.assert_allclose(
        result("atpk", "coarse.tif", 2, bands=bands)[0], whole[positions], 1e-6
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"extent": "0,1,0,1"}, "EXTENT lies off layer 'coarse.tif'"),
        ({"extent": "5,1,0,1"}, "west, east, south and north"),
        ({"extent": "0,1,0,1 [nonsense]"}, "is unknown"),
        ({"bands": "4"}, "numbers from 1 to 3"),
        ({"invert_mask": True}, "needs a MASK"),
        ({"mask": "far.tif"}, "does not overlap 'far.tif'"),
        ({"mask": "mask.geojson"}, "No polygon of MASK"),
        ({"area": "mask.geojson"}, "No polygon of AREA"),
        ({"area": "far.tif"}, "cannot be read as GeoJSON"),
        ({"mask": "out.tif"}, "is a file of the input"),
    ],
)
def test_mistakes_are_refused_by_name(options, message):
    write("far.tif", np.ones((4, 4)), shift=(1e5, 0))
    write("out.tif", np.zeros((64, 72)))
    polygon(0, 1, 0, 1)
    with pytest.raises(jobs.FinescaleError, match=message):
        result("atpk", "coarse.tif", 2, **options)


def test_a_tool_that_has_no_use_for_bands_does_not_take_them():
    with pytest.raises(TypeError, match="'bands'"):
        jobs.classfractions("map.tif", "out.tif", zoom=4, bands=1)
