"""From polygons to pixels, on generated districts."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio import warp
from rasterio.transform import Affine

from finescale.core import arrays, jobs
from finescale.core.base import layer
from finescale.core.zones import lattice
from support import (
    LEFT,
    TOP,
    UTM,
    Log,
    class_map,
    field,
    opened,
    read,
    rmse,
    voronoi,
    write,
    write_zones,
)

SHAPE = (60, 72)
LABELS = voronoi(SHAPE, 40)
BUILDINGS = np.exp(1.2 * field(SHAPE, 1)) * (field(SHAPE, 2) > -0.5)
PEOPLE = 3 * BUILDINGS * np.exp(0.3 * field(SHAPE, 3, 12))


def sums(image, labels=LABELS):
    return np.bincount(labels.ravel(), np.nan_to_num(image).ravel())


def box(left, top, right, bottom):
    """In pixels of the usual grid."""
    corners = [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]
    return {"type": "Polygon", "coordinates": [[[LEFT + 10 * x, TOP - 10 * y] for x, y in corners]]}


def spread(shapes, values, crs=UTM, **options):
    log = Log()
    zones = write_zones("zones.geojson", shapes, values, crs)
    if not {"fine", "fine_classes"} & options.keys():
        options.setdefault("pixel_size", 10)
    log.result = jobs.disaggregate(zones, "value", "out.tif", feedback=log, **options)
    return read("out.tif")[0], log


@settings(max_examples=8)
@given(st.integers(1, 200), st.booleans(), st.integers(0, 99))
def test_totals_add_up_and_are_never_negative(count, has_covariate, seed):
    labels, rng = voronoi(SHAPE, count, seed), np.random.default_rng(seed)
    totals = 10 ** rng.uniform(-1, 5, count) * (rng.random(count) < 0.8)
    result = arrays.disaggregate(labels, totals, field(SHAPE, seed) if has_covariate else None)
    np.testing.assert_allclose(sums(result, labels), totals, rtol=1e-6)
    assert result.min() >= 0


@pytest.mark.parametrize("nodes", [lattice.MOST_NODES, 1200])
@pytest.mark.parametrize("quantity", ["total", "mean"])
def test_borders_leave_no_steps(quantity, nodes, monkeypatch):
    monkeypatch.setattr(lattice, "MOST_NODES", nodes)
    means = np.random.default_rng(0).uniform(1, 5, 40)
    values = means * (sums(np.ones(SHAPE)) if quantity == "total" else 1)
    result, log = spread(LABELS, values, quantity=quantity)
    np.testing.assert_allclose(sums(result) / sums(np.ones(SHAPE)), means, rtol=1e-6)
    # A step is a difference that stands out from those beside it.
    slopes, is_border = np.diff(result), np.diff(LABELS)[:, 1:-1] != 0
    steps = np.abs(slopes[:, 1:-1] - (slopes[:, :-2] + slopes[:, 2:]) / 2)[is_border]
    assert steps.mean() < 0.07 * np.abs(np.diff(means[LABELS]))[:, 1:-1][is_border].mean()
    assert (log.result.coherence_error < 1e-6, log.warnings) == (True, [])


def test_it_finds_the_covariate_that_holds_the_people():
    fine = [write("noise.tif", field(SHAPE, 7)), write("buildings.tif", BUILDINGS)]
    result, log = spread(LABELS, sums(PEOPLE), fine=fine)
    assert np.abs(result - PEOPLE).sum() / PEOPLE.sum() / 2 < 0.04
    assert float(re.search(r"buildings, where high *\| *([\d.]+)%", log.text)[1]) > 95
    assert log.result.expected_error < 0.2 * log.result.even_error


def test_people_may_avoid_a_covariate():
    distance = np.abs(field(SHAPE, 4, 4))
    people = 1 / (1 + 4 * distance) ** 2
    result, log = spread(LABELS, sums(people), fine=write("distance.tif", distance))
    assert np.corrcoef(result.ravel(), people.ravel())[0, 1] > 0.95
    assert float(re.search(r"where low *\| *([\d.]+)%", log.text)[1]) > 90


@pytest.mark.parametrize("zoom", [1, 2])
def test_the_log_gives_each_classs_density(zoom):
    classes = class_map(np.multiply(SHAPE, zoom), 3)
    people = np.array([0, 2, 10])[classes].reshape(60, zoom, 72, zoom).mean(axis=(1, 3))
    cover = write("cover.tif", classes, 10 / zoom, dtype="uint8")
    result, log = spread(LABELS, sums(people), fine_classes=cover, pixel_size=10)
    listed = [float(one) for one in re.findall(r"class \d *\|.*\| *(\S+)", log.text)]
    assert listed == pytest.approx([0, 2, 10], abs=0.3)
    assert rmse(result, people) < 0.2


def test_a_mean_follows_its_covariate_and_ignores_another():
    height = 500 + 200 * field(SHAPE, 5, 3)
    truth = -2 - 0.0065 * height + 0.3 * field(SHAPE, 6, 15)
    fine = [write("height.tif", height), write("noise.tif", field(SHAPE, 7, 0.5))]
    result, log = spread(LABELS, sums(truth) / sums(truth**0), fine=fine, quantity="mean")
    assert float(re.search(r"height *\| *(\S+)", log.text)[1]) == pytest.approx(-0.0065, rel=0.05)
    assert rmse(result, truth) < 0.12


def test_rates_stay_within_their_bounds():
    rates = np.random.default_rng(0).choice([0, 0.5, 20, 49], 40)
    result, _ = spread(LABELS, rates, quantity="mean", upper=50)
    assert (result.min(), result.max()) == (0, pytest.approx(50, abs=0.5))
    np.testing.assert_allclose(sums(result) / sums(np.ones(SHAPE)), rates, atol=1e-4)


@pytest.mark.parametrize("quantity", ["total", "mean"])
def test_the_intervals_hold_most_pixels_of_a_rough_field(quantity):
    labels, rng = voronoi((120, 120), 150), np.random.default_rng(0)
    frequencies = np.hypot(*np.meshgrid(*[np.fft.fftfreq(120)] * 2)).clip(0.01)
    de_wijs = np.fft.ifft2(np.fft.fft2(rng.normal(size=labels.shape)) / frequencies).real / 15
    truth = np.exp(de_wijs) if quantity == "total" else de_wijs
    values = sums(truth, labels) / (1 if quantity == "total" else sums(truth**0, labels))
    result, _ = spread(labels, values, quantity=quantity, variance="variance.tif")
    assert 0.75 < np.mean((result - truth) ** 2 <= 1.645**2 * read("variance.tif")) < 0.97


def test_too_few_polygons_have_no_trial():
    _, log = spread([box(0, 0, 4, 4), box(4, 0, 8, 4)], [1, 2], variance="variance.tif")
    assert (log.result.expected_error, np.isnan(read("variance.tif")).all()) == (None, True)


def test_units_tiles_and_a_small_change_hardly_matter():
    first, _ = spread(LABELS, sums(PEOPLE), fine=write("fine.tif", BUILDINGS))
    tiled, _ = spread(LABELS, sums(PEOPLE), fine="fine.tif", tile_size=17, threads=1)
    np.testing.assert_allclose(tiled, first, rtol=1e-6)
    scaled, _ = spread(LABELS, 1000 * sums(PEOPLE) + 1, fine=write("fine.tif", 7 * BUILDINGS + 50))
    assert np.abs(scaled / 1000 - first).sum() < 0.005 * first.sum()


@pytest.mark.parametrize("how", ["mask", "inverted", "nodata"])
def test_a_lake_gets_no_one_and_loses_no_one(how):
    is_lake = field(SHAPE, 8) > 0.8
    fine = write("fine.tif", np.where(is_lake & (how == "nodata"), np.nan, BUILDINGS))
    mask = None if how == "nodata" else write("lake.tif", is_lake != (how == "inverted"))
    result, _ = spread(LABELS, sums(PEOPLE), fine=fine, mask=mask, invert_mask=how == "inverted")
    np.testing.assert_array_equal(np.isnan(result), is_lake)
    np.testing.assert_allclose(sums(result), sums(PEOPLE), rtol=1e-6)


def test_a_polygon_without_ground_keeps_its_people():
    strips = [box(10 * n, 0, 10 * n + 10, 10) for n in range(4)]
    fine = np.ones((10, 40))
    fine[:, 30:] = np.nan
    mask = write("mask.tif", np.indices(fine.shape)[1] < 10)
    result, log = spread(strips, [5, 20, 30, 45], fine=write("fine.tif", fine), mask=mask)
    assert np.nansum(result.reshape(10, 4, 10), axis=(0, 2)) == pytest.approx([0, 25, 30, 45])
    assert "nearest other polygon: 1 polygon, 5 or 5.00%" in log.text
    assert "nodata in most of 1 polygon, 45" in log.text


def test_a_gap_in_one_covariate_is_no_hole():
    gappy = np.where(field(SHAPE, 8) > 1, np.nan, field(SHAPE, 7))
    result, _ = spread(LABELS, sums(PEOPLE), fine=write("fine.tif", [BUILDINGS, gappy]))
    assert np.abs(result - PEOPLE).sum() / PEOPLE.sum() / 2 < 0.04


def test_tiny_polygons_slivers_and_lines_keep_their_counts():
    odd = [box(3.1, 3.1, 3.2, 3.2), box(1, 6.6, 9, 6.7), box(5.2, 1, 5.2, 1.1), None]
    result, log = spread([box(0, 0, 10, 10), *odd], [0, 7, 16, 3, 50])
    assert (result[3, 3], result[1, 5], result.sum()) == pytest.approx((7, 3, 26))
    assert result[6, 1:9] == pytest.approx(2, rel=0.25)
    assert "no geometry are left out: 1 polygon, 50" in log.text


@pytest.mark.parametrize(("quantity", "middle"), [("total", 3), ("mean", 100)])
def test_overlapping_polygons_are_warned_of(quantity, middle):
    values = [100, 200] if quantity == "total" else [100, 100]
    result, log = spread([box(0, 0, 10, 10), box(8, 0, 18, 10)], values, quantity=quantity)
    assert result[:, 8:10].mean() == pytest.approx(middle, rel=0.05)
    assert quantity == "mean" or (result.sum(), "2 polygons, 60 or 20" in log.text) == (
        pytest.approx(300),
        True,
    )
    assert "overlap" in log.warnings[0]


def test_what_lies_off_the_fine_layer_is_left_out_with_its_amount():
    shapes = [box(-0.2, 0, 6, 10), box(6, 0, 14.5 + 0.5, 10), box(40, 0, 50, 10)]
    result, log = spread(shapes, [10, 90, 100], fine=write("fine.tif", np.ones((10, 10))))
    assert (result[:, :6].sum(), result[:, 6:].sum()) == pytest.approx((10, 45))
    assert "2 polygons, 145 or 72.50%" in log.warnings[0]


def test_empty_values_stay_nodata_and_text_is_read():
    strips = [box(n, 0, n + 1, 1) for n in range(6)]
    result, log = spread(strips, ["1.234,5", " 7 ", None, "n/a", "2\u00a0000", 4])
    np.testing.assert_allclose(result, [[1234.5, 7, np.nan, np.nan, 2000, 4]])
    assert "2 polygons" in log.warnings[0]


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3035"])
def test_polygons_in_another_crs_give_the_same(crs):
    expected, _ = spread(LABELS, sums(PEOPLE), fine=write("fine.tif", BUILDINGS))
    shapes = [one["geometry"] for one in json.loads(Path("zones.geojson").read_text())["features"]]
    result, log = spread(warp.transform_geom(UTM, crs, shapes), sums(PEOPLE), crs, fine="fine.tif")
    np.testing.assert_allclose(result, expected, rtol=1e-5)
    assert not log.warnings


def degrees(west, south, east, north):
    return [[[west, south], [east, south], [east, north], [west, north], [west, south]]]


def test_geographic_pixels_get_by_their_true_area():
    shape = {"type": "Polygon", "coordinates": degrees(10, 0, 12, 61)}
    result, _ = spread([shape], [1], "EPSG:4326", pixel_size=1)
    assert result[0, 0] / result[-1, 0] == pytest.approx(np.cos(np.radians(60.5)), rel=0.015)


@pytest.mark.parametrize("west", [None, 0, -180])
def test_a_polygon_may_lie_across_the_date_line(west):
    parts = [degrees(178, -18, 180, -16), degrees(-180, -18, -179, -16), degrees(-1, 0, 1, 1)]
    shape = {"type": "MultiPolygon", "coordinates": parts[: 2 if west is None else 3]}
    placed = {"crs": "EPSG:4326", "transform": Affine(1, 0, west or 0, 0, -1, 90)}
    fine = (
        {"pixel_size": 1}
        if west is None
        else {"fine": write("fine.tif", np.ones((180, 360)), **placed)}
    )
    result, log = spread([shape], [600], "EPSG:4326", **fine)
    assert (np.nansum(result), np.isfinite(result).sum()) == (
        pytest.approx(600),
        6 if west is None else 8,
    )
    assert (west is not None or result.shape == (2, 3), log.warnings) == (True, [])


@pytest.mark.parametrize("option", ["extent", "area"])
def test_a_part_is_cut_from_whole_polygons(option):
    whole, _ = spread(LABELS, sums(PEOPLE), fine=write("fine.tif", BUILDINGS))
    area = write_zones("area.geojson", [box(24.2, 20.2, 47.8, 39.8)], [0])
    extent = LEFT + 242, LEFT + 478, TOP - 398, TOP - 202
    part, _ = spread(
        LABELS, sums(PEOPLE), fine="fine.tif", **{option: area if option == "area" else extent}
    )
    np.testing.assert_allclose(part, whole[20:40, 24:48], rtol=1e-5)


def test_a_far_larger_fine_layer_is_cropped_to_the_polygons():
    result, _ = spread([box(10, 20, 15, 24)], [9], fine=write("fine.tif", BUILDINGS + 1))
    with opened("out.tif") as file:
        assert (result.shape, file.xy(0, 0, offset="ul")) == ((4, 5), (LEFT + 100, TOP - 200))


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        ([5, -9999], {}, "negative in 1 polygon, down to -9999"),
        (["Lyon", "5"], {}, "not numeric: it holds 'Lyon'"),
        ([True, False], {}, "not numeric"),
        (["1.400", "2.500"], {}, "decimal one or group thousands"),
        ([None, ""], {}, "empty in every polygon"),
        ([1, 2], {"pixel_size": 1e-5}, "the limit is"),
        ([1, 2], {"pixel_size": 500}, "larger than all"),
        ([1, 2], {"pixel_size": 0}, "positive size"),
        ([1, 2], {"upper": 5}, "are for means"),
        ([1, 9], {"upper": 5, "quantity": "mean"}, "outside LOWER and UPPER"),
        ([1, 2], {"fine": "far.tif"}, "No polygon of 'zones.geojson' lies on"),
        ([1, 2], {"fine": "bare.tif"}, "has no CRS"),
        ([1, 2], {"mask": "all.tif"}, "leaves no ground"),
    ],
)
def test_mistakes_are_refused_with_their_cause(values, options, cause):
    write("far.tif", np.ones((4, 8)), shift=(9000, 0))
    write("bare.tif", np.ones((4, 8)), crs=None)
    write("all.tif", np.ones((4, 8)))
    with pytest.raises(jobs.FinescaleError, match=cause):
        spread([box(0, 0, 4, 4), box(4, 0, 8, 4)], values, **options)
    assert not Path("out.tif").exists()


def test_wrong_layers_are_refused(monkeypatch):
    with pytest.raises(jobs.FinescaleError, match="not of polygons"):
        spread([{"type": "Point", "coordinates": [LEFT, TOP]}], [1])
    with pytest.raises(jobs.FinescaleError, match="cover the ground 20 times"):
        spread([box(0, 0, 4, 4)] * 20, [1] * 20)
    with pytest.raises(jobs.FinescaleError, match=r"no field 'people'.*: value"):
        jobs.disaggregate("zones.geojson", "people", "out.tif")
    monkeypatch.setattr(layer, "MOST_ZONES", 19)
    with pytest.raises(jobs.FinescaleError, match="20 polygons, and the limit is 19"):
        jobs.disaggregate("zones.geojson", "value", "out.tif")


def test_the_array_form_keeps_the_images_shape():
    labels = np.full((9, 9), np.nan)
    labels[2:4, 3:6], labels[4, 3:6] = 7, 12
    result = arrays.disaggregate(labels, {7: 12, 12: 6})
    np.testing.assert_allclose(result, np.where(np.isnan(labels), np.nan, 2), rtol=1e-5)
