"""Tiles, long lists, and grids, masks and extents in another CRS."""

import json
from pathlib import Path

import numpy as np
import pytest
from rasterio import warp
from rasterio.transform import Affine

from finescale.core import jobs
from finescale.core.raster import handles
from support import (
    LEFT,
    TOP,
    UTM,
    Log,
    block_mean,
    field,
    opened,
    read,
    shares_of,
    write,
    write_pair,
)

SINUSOIDAL = "+proj=sinu +R=6371007.181"


@pytest.mark.parametrize("overlap", [0, 6])
def test_tiles_are_refused_with_the_advice_to_mosaic_them(overlap):
    write_pair()
    pan = read("fine.tif")[0]
    tiles = [write("a.tif", pan[:, : 28 + overlap]), write("b.tif", pan[:, 28:], shift=(280, 0))]
    with pytest.raises(jobs.FinescaleError, match=r"'a.tif' and 'b.tif' seem to be tiles.*mosaic"):
        jobs.atprk("coarse.tif", tiles, "out.tif")
    with pytest.raises(jobs.FinescaleError, match="seem to be tiles"):
        jobs.atpk(tiles, 2, "out.tif")


def test_other_layers_that_overlap_in_part_give_the_overlap_and_a_warning():
    write_pair()
    layers = [write("a.tif", field((48, 40))), write("b.tif", field((48, 36), 1), shift=(200, 0))]
    jobs.atprk("coarse.tif", layers, "out.tif", feedback=(log := Log()))
    assert read("out.tif").shape[1:] == (48, 20)
    assert "50% of the area is left out" in log.warnings[0]


def test_a_layer_that_is_listed_twice_is_used_once():
    shares = shares_of(field((32, 32)) > 0, (True, False), 4)
    wood, sand = write("wood.tif", shares[0], 40), write("sand.tif", shares[1], 40)
    jobs.spmbilinear([wood, sand], 4, "expected.tif")
    jobs.spmbilinear([wood, sand, "./wood.tif"], 4, "out.tif", feedback=(log := Log()))
    np.testing.assert_array_equal(read("out.tif"), read("expected.tif"))
    assert log.warnings == ["Layer 'wood.tif' is listed twice, and is used once."]


def test_more_layers_than_may_be_open_are_read_in_turn(monkeypatch):
    monkeypatch.setattr(handles, "_most_open", lambda: 4)
    opener, datasets, most = handles.open_input, [], 0

    def counting(*arguments):
        nonlocal most
        datasets.append(opener(*arguments))
        most = max(most, sum(not one.closed for one in datasets))
        return datasets[-1]

    monkeypatch.setattr(handles, "open_input", counting)
    images = field((20, 16, 16))
    files = [write(f"{n}.tif", image) for n, image in enumerate(images)]
    jobs.degrade(files, "out.tif", zoom=2, tile_size=4, threads=2)
    np.testing.assert_allclose(read("out.tif"), block_mean(images, 2), atol=1e-6)
    assert most <= 6  # one more for each thread that is reading
    assert all(one.closed for one in datasets)


def like_grid(crs, size):
    (x,), (y,) = warp.transform(UTM, crs, [LEFT + 1000], [TOP - 1000])
    transform = Affine(size, 0, x - 20 * size, 0, -size, y + 20 * size)
    return write("like.tif", np.zeros((40, 40)), transform=transform, crs=crs)


def centres_in_utm(path):
    with opened(path) as file:
        rows, columns = np.indices(file.shape) + 0.5
        x, y = file.transform * (columns.ravel(), rows.ravel())
        return np.reshape(warp.transform(file.crs, UTM, x, y), (2, *file.shape))


@pytest.mark.parametrize(("crs", "size"), [(SINUSOIDAL, 231.656), ("EPSG:4326", 0.002)])
def test_like_is_followed_into_another_crs(crs, size):
    east = np.tile(10 * np.arange(200) + 5.0, (200, 1))
    jobs.degrade(write("east.tif", east), "out.tif", like=like_grid(crs, size))
    with opened("out.tif") as result, opened("like.tif") as like:
        assert result.crs == like.crs
        assert result.res == pytest.approx(like.res)
        corner = ~like.transform * (result.transform.c, result.transform.f)
        assert corner == pytest.approx(np.rint(corner), abs=1e-6)
    x, y = centres_in_utm("out.tif")
    inner = (np.abs(x - LEFT - 1000) < 800) & (np.abs(TOP - y - 1000) < 800)
    np.testing.assert_allclose(read("out.tif")[0][inner], x[inner] - LEFT, atol=1)
    jobs.classfractions(write("map.tif", 1 + (east > 1000)), "shares.tif", like="like.tif")
    shares = read("shares.tif")[1]
    assert set(shares[inner & (x > LEFT + 1200)]) == {1}
    assert set(shares[inner & (x < LEFT + 800)]) == {0}
    counts = np.pad(np.ones((120, 120)), 40)
    jobs.degrade(write("counts.tif", counts), "sums.tif", like="like.tif", quantity="total")
    assert np.nansum(read("sums.tif")) == pytest.approx(counts.sum(), rel=2e-3)


def countries(*boxes):
    rings = ([[w, s], [e, s], [e, n], [w, n], [w, s]] for w, e, s, n in boxes)
    shapes = ({"type": "Polygon", "coordinates": [ring]} for ring in rings)
    features = [{"properties": {}, "geometry": shape} for shape in shapes]
    Path("world.geojson").write_text(json.dumps({"features": features}))
    return "world.geojson"


ANTARCTICA = (-180, 180, -90, -65)
SUMATRA = (97, 106, -5, 5)


@pytest.mark.parametrize(
    ("crs", "corner", "boxes"),
    [
        (UTM, (1e5, 52e5), [(-10, 150, 44, 70)]),
        ("EPSG:32660", (5e5, 52e5), [(170, 180, 44, 50), (-180, -170, 30, 43)]),
        ("EPSG:3413", (-4e5, 4e5), [(-70, 20, 60, 88)]),
        ("EPSG:3413", (-4e5, 4e5), [(-70, 20, 60, 80)]),
        ("EPSG:3031", (2e6, 4e5), []),
    ],
)
def test_a_mask_of_the_world_hides_what_lies_under_it(crs, corner, boxes):
    transform = Affine(2e4, 0, corner[0], 0, -2e4, corner[1])
    write("image.tif", np.ones((40, 40)), transform=transform, crs=crs)
    boxes = [*boxes, ANTARCTICA, SUMATRA]
    jobs.degrade("image.tif", "out.tif", zoom=2, mask=countries(*boxes))
    rows, columns = np.indices((40, 40)) + 0.5
    lon, lat = np.array(
        warp.transform(crs, "EPSG:4326", *(transform * (columns.ravel(), rows.ravel())))
    )
    land = np.any([(w <= lon) & (lon <= e) & (s < lat) & (lat < n) for w, e, s, n in boxes], axis=0)
    land, hidden = block_mean(land.reshape(40, 40), 2) == 1, np.isnan(read("out.tif")[0])
    assert hidden[land].all()
    assert hidden.mean() == pytest.approx(land.mean(), abs=0.04)  # its outline touches a few more


@pytest.mark.parametrize(("crs", "corner"), [(UTM, (1e5, 52e5)), ("EPSG:3413", (-4e5, 4e5))])
def test_an_extent_or_a_raster_mask_may_span_the_world(crs, corner):
    transform = Affine(2e4, 0, corner[0], 0, -2e4, corner[1])
    write("image.tif", np.ones((40, 40)), transform=transform, crs=crs)
    north = np.repeat([1, 0], 90)[:, None] * np.ones(360)
    write("north.tif", north, transform=Affine(1, 0, -180, 0, -1, 90), crs="EPSG:4326")
    for options in (
        {"extent": "-180,180,-90,90 [EPSG:4326]"},
        {"mask": "north.tif", "invert_mask": True},
    ):
        jobs.degrade("image.tif", "out.tif", zoom=2, **options)
        np.testing.assert_array_equal(read("out.tif"), np.ones((1, 20, 20)))


@pytest.mark.parametrize("psf", ["box", "gaussian"])
def test_a_coherent_image_is_coherent_in_every_part(psf):
    write_pair()
    jobs.atprk("coarse.tif", "fine.tif", "out.tif", psf=psf)
    marks = np.zeros((48, 56))
    marks[11:31, 11:31] = 1
    part = {"extent": (LEFT + 130, LEFT + 450, TOP - 390, TOP - 90)}
    for options in (part, {"mask": write("marks.tif", marks)}):
        assert jobs.assessimage("out.tif", coarse="coarse.tif", **options).coherence_error < 1e-4
    spoilt = read("coarse.tif")
    spoilt[:, 5, 5] += 100
    write("coarse.tif", spoilt, 40)
    assert jobs.assessimage("out.tif", coarse="coarse.tif", **part).coherence_error > 0.05
    assert jobs.assessimage("out.tif", coarse="coarse.tif", mask="marks.tif").coherence_error < 1e-4
