"""Counts, bounds, class covariates, transforms, the variance, and stacks of dates."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.transform import Affine
from scipy import ndimage

from finescale.core import jobs
from support import (
    Log,
    block_mean,
    class_map,
    field,
    incoherence,
    opened,
    psf_weights,
    read,
    rmse,
    write,
    write_pair,
)

WITH_COVARIATES = [jobs.sharpen, jobs.atprk, jobs.aatprk]
every_method = pytest.mark.parametrize("method", [*WITH_COVARIATES, jobs.atpk])


def run(method=jobs.sharpen, fine="fine.tif", **options):
    result = method("coarse.tif", 4 if method is jobs.atpk else fine, "out.tif", **options)
    return result, read("out.tif")


def people(shape, seed=0):
    built = np.clip(field(shape, seed, 6) + 0.6 * field(shape, seed + 1, 1) - 0.3, 0, None)
    return np.random.default_rng(seed).poisson(20 * built**1.5), built


@every_method
def test_fine_counts_add_up_and_none_is_negative(method):
    counts, built = people((96, 96))
    write("coarse.tif", totals := 16 * block_mean(counts, 4), 40, dtype="int32")
    write("fine.tif", built)
    result, fine = run(method, quantity="total", feedback=(log := Log()))
    assert 16 * block_mean(fine[0], 4) == pytest.approx(totals, rel=1e-5, abs=1e-4)
    assert (fine.min(), log.warnings) == (0, [])
    assert (
        jobs.assessimage("out.tif", coarse="coarse.tif").coherence_error
        < 1e-6
        > result.coherence_error
    )
    assert read(jobs.degrade("out.tif", "back.tif", zoom=4, quantity="total"))[0] == pytest.approx(
        totals, abs=1e-3
    )


@settings(max_examples=20)
@given(
    method=st.sampled_from(WITH_COVARIATES), ratio=st.floats(2.2, 6), offset=st.floats(1, 3),
    holes=st.booleans(), seed=st.integers(0, 99),
)  # fmt: skip
def test_totals_hold_on_any_pair_of_grids(method, ratio, offset, holes, seed):
    totals, side = people((20, 20), seed)[0].astype(float), int(20 * ratio) + 8
    built = people((side, side), seed)[1]
    if holes:
        totals[field((20, 20), seed + 5, 2) > 1] = built[field(built.shape, seed, 0.1) > 1.5] = (
            np.nan
        )
    write("coarse.tif", totals, 10 * ratio, (10 * offset,) * 2)
    write("fine.tif", built)
    fine = run(method, quantity="total", tile_size=64)[1][0]
    areas = psf_weights(
        "box", offset - int(offset + 1e-4) + (np.arange(20) + 0.5) * ratio, ratio, range(len(fine))
    )
    sums = areas @ np.nan_to_num(fine) @ areas.T
    assert np.nanmax(np.abs(sums - totals)) < 1e-3 * np.nanmax(totals) + 1e-9
    assert (np.nansum(fine), np.nanmin(fine) >= 0) == (
        pytest.approx(np.nansum(totals), rel=1e-3),
        True,
    )


def test_totals_in_another_crs_keep_their_sum():
    totals = np.pad(people((24, 24))[0], 4)
    turned = "+proj=omerc +lonc=15 +lat_0=36.14 +alpha=8 +gamma=0 +datum=WGS84"
    write("coarse.tif", totals, crs=turned, transform=Affine(50, 0, -800, 0, -50, 800))
    write("fine.tif", field((240, 240)), 10, (-1200, -700))
    fine = run(jobs.atprk, quantity="total")[1]
    assert (np.nansum(fine), np.nanmin(fine)) == (pytest.approx(totals.sum(), rel=2e-3), 0)


def test_counts_that_cannot_be_placed_or_are_averaged_are_warned_of():
    write("coarse.tif", np.full((8, 8), 10), 40)
    write("fine.tif", np.where(np.arange(32) < 4, np.nan, field((32, 32))))
    run(jobs.atprk, quantity="total", feedback=(log := Log()))
    assert "a total of 80 lies where" in log.warnings[0]
    for name, warned in (("population", True), ("population density", False), ("poplar", False)):
        jobs.atpk(
            write(f"{name}.tif", read("coarse.tif"), 40), 2, "out.tif", feedback=(log := Log())
        )
        assert ("QUANTITY=total" in log.text) == warned
    with pytest.raises(jobs.FinescaleError, match="Clear PSF"):
        run(quantity="total", mtf=0.3)


@every_method
@pytest.mark.parametrize("most", [np.inf, 1, 100])
def test_rain_and_shares_stay_within_their_bounds_unasked(method, most):
    truth = np.clip(field((96, 96), 0, 5) + 0.3 * field((96, 96), 1, 1), 0, None) ** 2
    truth[:12, :40] = 0
    write("coarse.tif", block_mean(truth if most == np.inf else most * truth.clip(0, 1), 4), 40)
    write("fine.tif", field((96, 96), 0, 5) + 0.3 * field((96, 96), 2, 2))
    fine = run(method, feedback=(log := Log()))[1]
    assert (fine.min(), fine.max() <= most, log.warnings) == (0, True, [])
    assert incoherence("out.tif", "coarse.tif") < 1e-4
    assert run(method, lower=-1e9)[1].min() < 0


@every_method
def test_new_negative_values_are_warned_of_and_lower_cures_them(method):
    truth = np.where(field((96, 96), 0, 4) > 0, 100, 10) + field((96, 96), 1)
    write("coarse.tif", block_mean(truth, 4), 40)
    write("fine.tif", truth + 15 * field((96, 96), 2, 0.1))
    options = {"psf": "gaussian", "mtf": 0.3}
    run(method, feedback=(log := Log()), **options)
    assert "set LOWER=0" in log.warnings[-1]
    assert run(method, lower=0, upper=150, **options)[1].min() == 0


def test_bounds_leave_the_parts_adding_up():
    write_pair()
    fine = run(jobs.atprk, lower=450, trend="t.tif", residual="r.tif")[1]
    assert read("t.tif") + read("r.tif") == pytest.approx(fine, abs=1e-3)


def test_a_band_of_zeros_and_ones_has_no_fill():
    jobs.degrade(
        write("water.tif", np.tri(64, k=-30), dtype="uint8"),
        "out.tif",
        zoom=2,
        feedback=(log := Log()),
    )
    assert not log.warnings


def land_cover(bands=1):
    labels = class_map((160, 160), 5)
    labels[80, 80] = 5
    effects = np.random.default_rng(1).normal(0, 5, (bands, 6))
    truth = (
        300 + effects[:, labels] + 1.5 * field((160, 160), 9, 12) + 0.3 * field((160, 160), 8, 0.7)
    )
    write("coarse.tif", block_mean(truth, 8), 80)
    write("map.tif", np.array([11, 23, 41, 52, 82, 90])[labels], dtype="uint8")
    return truth


@pytest.mark.parametrize("method", WITH_COVARIATES)
@pytest.mark.parametrize("bands", [1, 3])
def test_classes_are_covariates_and_a_rare_one_is_shrunk(method, bands):
    truth = land_cover(bands)
    fine = run(method, None, fine_classes="map.tif")[1]
    assert rmse(fine, truth) < 0.8  # without them, over 3
    assert np.abs(fine - truth)[:, 80, 80].max() < 12
    with opened("map.tif", "r+") as file:
        file.write_colormap(1, {code: (code, 9, 9, 255) for code in range(256)})
    np.testing.assert_array_equal(run(method, "map.tif")[1], fine)


def test_class_maps_that_are_not_given_as_such_or_are_none_are_named():
    land_cover()
    run(jobs.atprk, Path("map.tif").rename("landcover.tif"), feedback=(log := Log()))
    assert "give it as FINE_CLASSES" in log.warnings[0]
    with pytest.raises(jobs.FinescaleError, match="classify it first"):
        run(jobs.atprk, None, fine_classes=write("ndvi.tif", field((160, 160))))
    with pytest.raises(jobs.FinescaleError, match="FINE has no layer"):
        jobs.atprk(coarse="coarse.tif", output="out.tif")


def test_a_skewed_covariate_is_put_on_the_scale_that_explains_most():
    ground = field((120, 120), 0, 2)
    write("coarse.tif", block_mean(truth := 20 + 3 * ground, 10), 100)
    write("fine.tif", np.exp(1.5 * ground))
    assert rmse(run(feedback=(log := Log()))[1], truth) < 0.3 * rmse(run(jobs.atprk)[1], truth)
    assert "logarithmic" in log.text


def test_a_spiky_covariate_of_a_smooth_band_is_blurred():
    spikes = np.random.default_rng(0).random((240, 240)) ** 20
    write("coarse.tif", block_mean(truth := ndimage.gaussian_filter(spikes, 2.5), 8), 80)
    write("fine.tif", spikes)
    assert rmse(run()[1], truth) < 0.5 * rmse(
        read(jobs.atpk("coarse.tif", 8, "k.tif").output), truth
    )


def natural(side, seed):
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(side)] * 2)) + 1 / side
    image = np.fft.ifft2(
        np.fft.fft2(np.random.default_rng(seed).normal(size=(side, side))) * frequency**-1.2
    ).real
    return image / image.std()


def test_the_variance_is_local_and_its_intervals_hold():
    pan, rough = natural(256, 0), np.where(np.arange(256) < 128, 1, 5)
    truth = 100 + (0.5 * pan + natural(256, 1)) * rough
    write("coarse.tif", block_mean(truth, 4), 40)
    write("fine.tif", pan)
    result, fine = run(variance="v.tif")
    variance = read("v.tif")
    assert result.expected_error == pytest.approx(np.sqrt(variance.mean()), rel=0.05)
    for half in (np.s_[..., :112], np.s_[..., 144:]):
        assert np.sqrt(variance[half].mean()) == pytest.approx(
            rmse(fine[half], truth[None][half]), rel=0.3
        )
    scores = jobs.assessimage("out.tif", reference=write("truth.tif", truth), variance="v.tif")
    assert scores.coverage == pytest.approx(
        100 * np.mean(np.abs(fine - truth) <= 1.645 * variance**0.5), abs=0.01
    )
    assert (85 < scores.coverage < 95, scores.error_ratio) == (
        True,
        pytest.approx(np.sqrt(variance.mean()) / scores.rmse),
    )
    run(variance="tiled.tif", tile_size=64)
    np.testing.assert_allclose(read("tiled.tif"), variance, rtol=1e-2)


@pytest.mark.parametrize(("cells", "contrast"), [(5, 1), (20, 0)])
def test_an_error_that_cannot_be_told_is_empty(cells, contrast):
    write("coarse.tif", 7 + contrast * field((cells, cells)), 40)
    write("fine.tif", field((4 * cells, 4 * cells)))
    assert run(variance="v.tif")[0].expected_error is None
    assert np.isnan(read("v.tif")).all()


def write_dated(path, images, pixel):
    write(path, images, pixel)
    with opened(path, "r+") as file:
        file.descriptions = [f"2020-01-{day:02}" for day in range(1, len(images) + 1)]


@pytest.mark.parametrize("method", WITH_COVARIATES)
def test_each_date_is_downscaled_as_if_alone_and_the_log_is_short(method):
    covariates = np.array([field((48, 48), day) for day in range(16)])
    coarse = block_mean(280 + 3 * covariates + field((48, 48), 50, 4), 4)
    coarse[2, :5], coarse[3] = np.nan, np.nan
    write_dated("coarse.tif", coarse, 40)
    write_dated("fine.tif", covariates, 10)
    stack = run(method, feedback=(log := Log()))[1]
    assert (len(log.lines) < 16, len(log.warnings)) == (True, 1)
    write("coarse.tif", coarse[2], 40)
    write("fine.tif", covariates[2])
    np.testing.assert_array_equal(stack[2], run(method)[1][0])
