"""What `sharpen` and `aatprk` add to ATPRK."""

import numpy as np
import pytest
from scipy import ndimage

from finescale.core import jobs
from support import Log, block_mean, field, incoherence, read, rmse, scene, write, write_pair


def run(method=jobs.sharpen, **options):
    return method("coarse.tif", "fine.tif", "out.tif", **options), read("out.tif")


def two_covers(size=192):
    """A band whose slope on the covariate is positive in one land cover, negative in the other."""
    pan = 1000 + 150 * field((size, size), 0, 1.2)
    truth = 800 + np.where(field((size, size), 1, 16) > 0, 1, -0.5) * (pan - 1000)
    write("coarse.tif", block_mean(truth, 4), 40)
    write("fine.tif", pan)
    return truth


@pytest.mark.parametrize("mtf", [None, 0.2, 0.3, 0.45])
def test_the_psf_is_recovered(mtf):
    truth, pan = scene((192, 192))
    kind = "gaussian" if mtf else "box"
    jobs.degrade(write("truth.tif", truth), "coarse.tif", zoom=4, psf=kind, mtf=mtf)
    write("fine.tif", pan)
    result = run(jobs.atprk)[0]
    assert (result.used_psf, result.used_mtf) == (kind, mtf and pytest.approx(mtf, abs=0.03))


def test_noise_in_the_coarse_bands_is_not_amplified_into_a_checkerboard():
    truth, pan = scene((192, 192), 1)
    jobs.degrade(write("truth.tif", truth), "coarse.tif", zoom=4, psf="gaussian", mtf=0.2)
    write("coarse.tif", read("coarse.tif") + 20 * field((48, 48), 9, 0.1), 40)
    write("fine.tif", pan)
    told = rmse(run(jobs.atprk, mtf=0.2)[1], truth)
    assert rmse(run(jobs.atprk)[1], truth) < 0.7 * told


def test_misregistration_is_reported_and_corrected():
    truth = write_pair((48, 48))
    write("fine.tif", ndimage.shift(read("fine.tif")[0], (-0.6, 1.2), mode="nearest"))
    result, aligned = run()
    assert (result.shift_x, result.shift_y) == pytest.approx((1.2, 0.6), abs=0.1)
    assert rmse(aligned, truth) < 0.6 * rmse(run(align=False)[1], truth)


@pytest.mark.parametrize("method", [jobs.sharpen, jobs.aatprk])
def test_local_relations_beat_one_global_slope(method):
    truth = two_covers()
    assert rmse(run(method)[1], truth) < 0.7 * rmse(run(jobs.atprk)[1], truth)


def test_a_misleading_covariate_does_no_harm():
    truth = 500 + 100 * field((160, 160), 0, 4)
    write("coarse.tif", block_mean(truth, 4), 40)
    write("fine.tif", ndimage.gaussian_filter(truth, 12) + 30 * field((160, 160), 1, 0.1))
    jobs.atpk("coarse.tif", 4, "plain.tif")
    assert rmse(run()[1], truth) < 1.1 * rmse(read("plain.tif"), truth)


def test_the_expected_error_is_below_interpolations_where_the_covariate_helps():
    write_pair((48, 48))
    result = run()[0]
    assert 0 < result.expected_error < 0.5 * result.interpolation_error


@pytest.mark.parametrize("psf", ["box", "gaussian"])
def test_bounds_keep_coherence(psf):
    pan = field((96, 96), 0, 1.5)
    jobs.degrade(write("truth.tif", (0.5 + 0.4 * pan).clip(0, 1)), "coarse.tif", zoom=4, psf=psf)
    write("fine.tif", pan)
    assert run(psf=psf)[1].min() < -0.01
    bounded = run(psf=psf, lower=0, upper=1)[1]
    assert (bounded.min(), bounded.max()) == (0, 1)
    assert incoherence("out.tif", "coarse.tif", psf) < 1e-4
    assert run(psf=psf, lower=0, upper=1, tile_size=32)[1] == pytest.approx(bounded, abs=2e-3)


def test_bounds_that_the_data_breaks_win_with_a_warning():
    write_pair()
    log = Log()
    assert run(upper=800, feedback=log)[1].max() == 800
    assert "above the limit" in log.warnings[0]


def test_adaptive_coefficients_are_each_windows_least_squares():
    two_covers(64)
    write("other.tif", field((64, 64), 7, 2))
    jobs.aatprk("coarse.tif", ["fine.tif", "other.tif"], "out.tif", psf="box", coefficients="c.tif")
    seen = [block_mean(read(name)[0], 4) for name in ("fine.tif", "other.tif")]
    for y, x in [(0, 0), (7, 9), (15, 3)]:
        window = np.s_[max(y - 2, 0) : y + 3, max(x - 2, 0) : x + 3]
        design = np.column_stack([one[window].ravel() for one in (*seen, np.ones((16, 16)))])
        expected = np.linalg.lstsq(design, read("coarse.tif")[0][window].ravel(), rcond=None)[0]
        found = read("c.tif")[:, 4 * y, 4 * x]
        assert found == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_a_flat_window_amplifies_no_noise():
    truth, pan = scene((96, 96), 1)
    pan[:48] = 1000 + 0.01 * field((48, 96), 5, 0.1)
    write("coarse.tif", block_mean(truth, 4), 40)
    write("fine.tif", pan)
    noisy = run(jobs.aatprk, psf="box")[1]
    pan[:48] = 1000
    write("fine.tif", pan)
    assert run(jobs.aatprk, psf="box")[1] == pytest.approx(noisy, abs=1)


def test_local_kriging_follows_local_contrast_without_seams():
    noise = field((192, 192), 3, 2) * np.where(np.arange(192) < 96, 5, 50)
    write("coarse.tif", block_mean(noise, 4), 40)
    write("fine.tif", field((192, 192), 4))
    options = {"psf": "box", "local_kriging": True, "block": 8, "variance": "variance.tif"}
    whole, variance = run(jobs.aatprk, **options)[1], read("variance.tif")[0]
    assert variance[:, 130:].mean() > 5 * variance[:, :60].mean()
    assert incoherence("out.tif", "coarse.tif") < 1e-4
    assert run(jobs.aatprk, tile_size=48, **options)[1] == pytest.approx(whole, abs=0.01)


def test_a_relation_that_turns_back_is_followed():
    pan = field((256, 256), 0, 2.5)
    truth = 500 + 100 * np.abs(pan)
    write("coarse.tif", block_mean(truth, 4), 40)
    write("fine.tif", pan)
    assert rmse(run(psf="box")[1], truth) < 0.7 * rmse(run(jobs.aatprk, psf="box")[1], truth)


@pytest.mark.parametrize("method", ["sharpen", "aatprk"])
def test_the_one_covariate_that_matters_is_found_among_many(method):
    covariates = np.array([field((120, 120), seed, 1.5) for seed in range(40)])
    truth = 100 + 10 * covariates[31]
    write("coarse.tif", block_mean(truth, 2), 20)
    getattr(jobs, method)("coarse.tif", write("fine.tif", covariates), "out.tif", psf="box")
    assert rmse(read("out.tif"), truth) < 0.05
