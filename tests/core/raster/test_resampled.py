"""Coarse data that came resampled to the fine grid, alone or in one stack with the fine bands."""

import shutil

import numpy as np
import pytest
from rasterio import warp
from rasterio.transform import Affine

from finescale.core import jobs
from finescale.core.raster.pairs import check_pair
from support import LEFT, TOP, UTM, Log, block_mean, field, read, rmse, write

SHAPE = (120, 120)
FINE = np.array([field(SHAPE, seed, 1.3) for seed in range(2)])
TRUTH = FINE[0] - 0.5 * FINE[1] + field(SHAPE, 5, 12)


def repeated(image, zoom):
    return np.kron(block_mean(image, zoom), np.ones((zoom, zoom)))


@pytest.mark.parametrize(
    ("method", "size", "offset"), [("nearest", 50, 20), ("bilinear", 80, 0), ("cubic", 63, 27.5)]
)
def test_the_true_pixel_size_gives_back_the_original_pixels(method, size, offset):
    original = field((28, 28), 0, 0.7)
    place = Affine(size, 0, LEFT - offset, 0, -size, TOP + offset)
    warp.reproject(
        original, enlarged := np.zeros(SHAPE), src_transform=place, src_crs=UTM, dst_crs=UTM,
        dst_transform=Affine(10, 0, LEFT, 0, -10, TOP), resampling=warp.Resampling[method],
    )  # fmt: skip
    write("enlarged.tif", enlarged)
    jobs.atpk("enlarged.tif", 2, "out.tif", coarse_pixel_size=size, tile_size=20)
    found = block_mean(read("out.tif")[0], 2)
    assert found[3:-3, 3:-3] == pytest.approx(
        original[3 : len(found) - 3, 3 : len(found) - 3], abs=0.01
    )


def test_counts_that_were_divided_keep_their_sum():
    write("coarse.tif", counts := repeated(np.exp(TRUTH), 4))
    fine = write("fine.tif", FINE)
    jobs.atprk("coarse.tif", fine, "out.tif", quantity="total", coarse_pixel_size=40)
    assert block_mean(read("out.tif")[0], 4) == pytest.approx(block_mean(counts, 4), rel=1e-4)


@pytest.mark.parametrize(
    ("size", "message"),
    [(None, "as COARSE_PIXEL_SIZE"), (3, "does not suit"), (1e5, "map units"), (-1, "positive")],
)
def test_a_missing_or_wrong_size_is_refused(size, message):
    pair = write("coarse.tif", TRUTH), write("fine.tif", FINE)
    with pytest.raises(jobs.FinescaleError, match=message):
        jobs.downscale(*pair, "out.tif", coarse_pixel_size=size)


@pytest.mark.parametrize(
    ("fine", "options"),
    [
        ("stack.tif", {"bands": "3"}),
        ("copy.tif", {"bands": "3"}),
        ("stack.tif", {"fine_bands": "1-2"}),
        ("stack.tif", {}),
    ],
)
def test_no_band_of_a_stack_is_its_own_covariate(fine, options):
    write("stack.tif", [*FINE, repeated(TRUTH, 2), repeated(TRUTH + FINE[1] / 9, 2)])
    shutil.copy("stack.tif", "copy.tif")
    check_pair("stack.tif", fine)
    jobs.atprk("stack.tif", fine, "out.tif", coherence="auto", feedback=(log := Log()), **options)
    assert len(read("out.tif")) == (1 if "bands" in options else 2)
    assert rmse(read("out.tif")[0], TRUTH) < 0.02
    assert "Fine: stack 1, stack 2." in log.text.replace("copy", "stack")


def test_a_layer_cannot_sharpen_itself():
    with pytest.raises(jobs.FinescaleError, match="no band can give detail to itself"):
        jobs.downscale(write("one.tif", FINE), "one.tif", "out.tif")


def test_the_dialog_accepts_repeated_pixels():
    check_pair(write("coarse.tif", repeated(TRUTH, 2)), write("fine.tif", FINE))
    with pytest.raises(jobs.FinescaleError, match="same resolution"):
        check_pair(write("coarse.tif", TRUTH), "fine.tif")


def test_fine_bands_are_chosen_wherever_there_are_fine_layers():
    write("coarse.tif", block_mean(TRUTH, 4), 40)
    jobs.hpf("coarse.tif", write("second.tif", FINE[1]), "expected.tif")
    jobs.hpf("coarse.tif", write("fine.tif", FINE), "out.tif", fine_bands=2)
    assert np.array_equal(read("out.tif"), read("expected.tif"))
    with pytest.raises(jobs.FinescaleError, match="FINE_BANDS has '3'"):
        jobs.hpf("coarse.tif", "fine.tif", "out.tif", fine_bands=3)
    with pytest.raises(TypeError, match="fine_bands"):
        jobs.atpk("coarse.tif", 2, "out.tif", fine_bands=1)
