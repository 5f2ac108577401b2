"""Variables from real sensors and models, and between dates."""

import numpy as np
import pytest
from scipy import ndimage

from finescale.core import jobs
from support import Log, block_mean, field, opened, read, rmse, write

SHAPE = (240, 240)


def run(fine="fine.tif", **options):
    return jobs.downscale("coarse.tif", fine, "out.tif", **options), read("out.tif")


def cubic(zoom):
    return ndimage.zoom(read("coarse.tif"), (1, zoom, zoom), mode="reflect", grid_mode=True)


def local_slope(values, covariate):
    details = [(one - ndimage.uniform_filter(one, 9)).ravel() for one in (covariate, values)]
    return np.polyfit(*details, 1)[0]


def terrain():
    return 900 + 250 * field(SHAPE, 0, 2) + 200 * field(SHAPE, 1, 6) + 400 * field(SHAPE, 2, 30)


@pytest.mark.parametrize("sigmas", [(3, 3), (8, 8), (2, 10)])
def test_a_footprint_may_have_any_width_along_each_axis(sigmas):
    fine = np.array([field(SHAPE, seed, 2) + field(SHAPE, seed + 5, 10) for seed in range(2)])
    truth = 1500 + 200 * fine[0] - 100 * fine[1] + 80 * field(SHAPE, 9, 6)
    coarse = block_mean(ndimage.gaussian_filter(truth, sigmas), 8)
    write("coarse.tif", coarse + 15 * field((30, 30), 3, 0.1), 80)
    write("fine.tif", fine)
    assert rmse(run()[1], truth) < 0.4 * rmse(cubic(8), truth)


def test_valleys_get_their_own_temperature_from_a_model_of_smoothed_terrain():
    height = terrain()
    truth = 280 - 0.0065 * height + field(SHAPE, 3, 40)
    write("coarse.tif", block_mean(ndimage.gaussian_filter(truth, 9), 6), 60)
    write("fine.tif", height)
    assert local_slope(run()[1][0], height) == pytest.approx(-0.0065, rel=0.1)


@pytest.mark.parametrize("slopes", [",-0.004", [None, -0.004], ";-0,004"])
def test_a_given_slope_is_used_as_it_is_and_an_empty_one_is_fitted(slopes):
    height, cover = terrain(), field(SHAPE, 7, 1.5)
    write(
        "coarse.tif",
        block_mean(280 + 0.5 * cover - 0.004 * ndimage.gaussian_filter(height, 40), 8),
        80,
    )
    sharp = run([write("cover.tif", cover), write("height.tif", height)], slopes=slopes, psf="box")[
        1
    ][0]
    below = [one - ndimage.gaussian_filter(one, 1.5) for one in (cover, height, sharp)]
    found = np.linalg.lstsq(np.reshape(below[:2], (2, -1)).T, below[2].ravel(), rcond=None)[0]
    assert found == pytest.approx([0.5, -0.004], rel=0.25)


@pytest.mark.parametrize(
    ("slopes", "cause"), [("1,2", "2 values for the 1 bands"), ("steep", "not a number")]
)
def test_wrong_slopes_are_refused(slopes, cause):
    write("coarse.tif", field((8, 8)), 40)
    write("fine.tif", field((32, 32)))
    with pytest.raises(jobs.FinescaleError, match=cause):
        run(slopes=slopes)


def test_the_sea_floor_does_not_spoil_the_coast():
    height = 700 * field(SHAPE, 7, 20) + 150 * field(SHAPE, 8, 3) + 100
    land, truth = height > 0, 15 - 0.0065 * np.maximum(height, 0) + 0.5 * field(SHAPE, 9, 40)
    share = block_mean(land, 8)
    coarse = block_mean(truth * land, 8) / np.maximum(share, 0.5)
    write("coarse.tif", np.where(share >= 0.5, coarse, np.nan), 80)
    errors = [
        rmse(run(write("fine.tif", np.where(land, height, sea)))[1], truth)
        for sea in (0, 4 * height)
    ]
    assert errors[1] < 1.1 * errors[0]


def test_an_unrelated_layer_gives_interpolation_and_the_log_says_so():
    truth = 20 + 3 * field(SHAPE, 0, 5)
    write("coarse.tif", block_mean(truth, 8), 80)
    write("fine.tif", field(SHAPE, 1, 1.5))
    plain = read(jobs.atpk("coarse.tif", 8, "plain.tif").output)
    assert rmse(run(feedback=(log := Log()))[1], truth) < 1.05 * rmse(plain, truth)
    assert "hardly help" in log.text


def test_a_compressed_photograph_does_not_make_block_means_a_blurred_sensor():
    light, colour = field(SHAPE, 0, 1), field(SHAPE, 1, 1)
    truth = 1000 + 60 * light + 200 * (colour := colour - 0.5 * light)
    write("coarse.tif", block_mean(truth + 150 * light, 4), 40)
    write("fine.tif", [light, ndimage.gaussian_filter(colour, 3)])
    assert run()[0].used_psf == "box"


def named(path, images, names, pixel):
    write(path, images, pixel)
    with opened(path, "r+") as file:
        file.descriptions = names


def test_a_series_of_dates_takes_its_detail_from_the_same_band_of_another_day():
    old = np.array([1000 + 200 * field(SHAPE, seed, 1.2) for seed in range(2)])
    days = [0.8 * old[1] + 300 + 200 * field(SHAPE, 5 + day, 8) for day in range(2)]
    coarse = block_mean(ndimage.gaussian_filter(np.array(days), (0, 14, 14)), 8)
    named(
        "coarse.tif",
        coarse + 10 * field((2, 30, 30), 9, 0.1),
        ["nir 2020-06-01", "nir 2020-06-09"],
        80,
    )
    named("fine.tif", old, ["red 2020-05-01", "nir 2020-05-01"], 10)
    sharp = run(feedback=(log := Log()))[1]
    assert log.text.count("nir 2020-05-01 is taken as the same quantity") == 2
    assert rmse(sharp, np.array(days)) < 0.8 * rmse(cubic(8), np.array(days))
