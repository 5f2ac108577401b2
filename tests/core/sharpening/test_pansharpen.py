"""What `pansharpen` does with the flaws of real imagery."""

from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from finescale.core import jobs
from support import (
    Log,
    block_mean,
    field,
    incoherence,
    read,
    record,
    rmse,
    scene,
    write,
    write_pair,
)

STILL = [(0, 0)] * 3


def run(**options):
    return jobs.pansharpen("coarse.tif", "fine.tif", "out.tif", **options), read("out.tif")


def landscape(side=192):
    """Three bands of two covers under one light, and their mean as PAN."""
    light = np.exp(0.2 * field((side, side), 0, 1) + 0.1 * field((side, side), 1, 4))
    green = field((side, side), 2, 6) > 0
    truth = light * np.where(green, [[[200]], [[400]], [[900]]], [[[700]], [[600]], [[500]]])
    return truth, truth.mean(axis=0)


@pytest.mark.parametrize("mtf", [0.03, 0.1, 0.45])
def test_any_real_blur_is_found_and_pans_detail_is_kept(mtf):
    truth, pan = landscape()
    record(truth, [mtf] * 3, STILL, 3)
    write("fine.tif", pan)
    result, sharp = run()
    assert result.used_mtf == pytest.approx(mtf, abs=0.025)
    assert rmse(sharp.mean(axis=0), pan) < 0.06 * pan.std()
    rival = read(jobs.broveyhaze("coarse.tif", "fine.tif", "rival.tif").output)
    assert rmse(sharp, truth) < 0.95 * rmse(rival, truth)


@pytest.mark.parametrize("coherence", ["auto", "exact"])
def test_a_typed_mtf_below_a_tenth_is_used(coherence):
    truth, pan = landscape(128)
    jobs.degrade(write("truth.tif", truth), "coarse.tif", zoom=4, psf="gaussian", mtf=0.05)
    write("fine.tif", pan)
    result, sharp = run(mtf=0.05, coherence=coherence)
    assert (result.used_mtf, rmse(sharp, truth) < 0.35 * truth.std()) == (0.05, True)
    if coherence == "exact":
        assert jobs.assessimage("out.tif", coarse="coarse.tif").coherence_error < 1e-4


def test_block_means_are_kept_exactly_though_pan_is_a_little_crisper_and_off():
    truth, pan = landscape(128)
    write("coarse.tif", block_mean(ndimage.gaussian_filter(truth, (0, 0.4, 0.4)), 2), 20)
    write("fine.tif", ndimage.shift(pan, (0.3, -0.2), mode="mirror"))
    assert (run()[0].used_psf, incoherence("out.tif", "coarse.tif") < 1e-4) == ("box", True)


def test_pan_keeps_its_finest_detail_on_landsats_offset_grid():
    truth, pan = landscape(193)
    blurred = ndimage.gaussian_filter(truth, (0, 0.52, 0.52))
    for axis in (1, 2):
        blurred = ndimage.convolve1d(blurred, [0.25, 0.5, 0.25], axis)
    noise = np.random.default_rng(0).normal(0, 3, (3, 96, 96))
    write("coarse.tif", blurred[:, 1::2, 1::2] + noise, 20, shift=(5, 5))
    write("fine.tif", pan)
    sharp = run()[1].mean(axis=0)
    own, pans = (ndimage.laplace(one[:190, :190])[8:-8, 8:-8] for one in (sharp, pan))
    assert np.mean(own * pans) / np.mean(pans**2) == pytest.approx(1, abs=0.05)


def test_a_car_that_has_moved_leaves_no_ghost():
    truth, pan = landscape()
    before = truth.copy()
    before[:, 96:102, 84:96] += np.array([900, 300, 300])[:, None, None]
    record(before, [0.3] * 3, STILL, 3)
    write("fine.tif", pan)
    ghost = (run()[1] - truth)[:, 96:102, 84:96].mean(axis=(1, 2))
    assert np.abs(ghost).max() < 0.2 * 900


def test_a_roof_that_saturates_the_bands_gets_no_rim():
    truth, _ = landscape()
    truth[:, 80:104, 80:104] += 2500
    record(truth, [0.3] * 3, STILL, 3)
    write("coarse.tif", np.minimum(read("coarse.tif"), [[[2047]], [[2600]], [[4000]]]), 40)
    write("fine.tif", truth.mean(axis=0))
    rival = read(jobs.mtfglphpm("coarse.tif", "fine.tif", "rival.tif").output)
    own, other = (rmse(one[:, 84:100, 72:80], truth[:, 84:100, 72:80]) for one in (run()[1], rival))
    assert own < 0.8 * other


@pytest.mark.parametrize(("blurred", "value"), [(True, 65535), (False, 65535), (True, -9999)])
def test_one_saturated_pixel_changes_nothing_beyond_its_own_cell(blurred, value):
    truth, pan = landscape()
    record(truth, [0.3] * 3, STILL, 0)
    coarse = read("coarse.tif") if blurred else block_mean(truth, 4)
    write("coarse.tif", coarse, 40)
    write("fine.tif", pan)
    clean = run()[1]
    coarse[1, 20, 20] = value
    write("coarse.tif", coarse, 40)
    change = run()[1] - clean
    assert change[1, 80:84, 80:84].mean() == pytest.approx(value - 500, rel=0.05)
    change[1, 80:84, 80:84] = 0
    assert np.abs(change).max() < 2 * truth.std()
    assert rmse(clean + change, truth) < 1.15 * rmse(clean, truth)


def test_a_shift_that_drifts_is_followed_with_a_band_that_pan_hardly_shows():
    truth, pan = scene((256, 256), 2)
    truth = np.array([*truth, 900 + 200 * field((256, 256), 7, 3) + 0.1 * pan])
    rows, columns = np.indices(pan.shape)
    errors = []
    for swing in (0, 3):
        places = [rows, columns + 14 + swing * (columns / 128 - 1)]
        record(
            [ndimage.map_coordinates(one, places, mode="mirror") for one in truth],
            [0.3] * 3,
            STILL,
            3,
        )
        write("fine.tif", pan)
        errors.append(rmse(run()[1][:, 24:-24, 24:-24], truth[:, 24:-24, 24:-24]))
    assert errors[1] < 1.5 * errors[0]


def test_sharpen_hands_over_by_what_the_layers_are_and_says_so():
    write_pair((24, 24))
    for fine, tool in (("fine.tif", "pansharpen"), ("ndvi.tif", "downscale")):
        Path(fine).write_bytes(Path("fine.tif").read_bytes())
        jobs.sharpen("coarse.tif", fine, "old.tif", coherence="auto", feedback=(log := Log()))
        getattr(jobs, tool)("coarse.tif", fine, "new.tif")
        np.testing.assert_array_equal(read("old.tif"), read("new.tif"))
        assert f"for {tool}" in log.text


def test_the_comparison_ranks_methods_as_the_truth_does():
    truth, pan = landscape(512)
    shifts = [(0.5, 0.4), (0.6, 0.3), (0.5, 0.5)]
    record(truth, [0.2] * 3, shifts, 3)
    write("fine.tif", pan)
    methods = ["pansharpen", "broveyhaze", "hpf", "pca"]
    ranking = jobs.comparesharpening("coarse.tif", "fine.tif", "r.html", methods=methods).ranking
    errors = {
        one: rmse(read(getattr(jobs, one)("coarse.tif", "fine.tif", "o.tif").output), truth)
        for one in methods
    }
    assert [one for one in ranking if one in methods] == sorted(methods, key=errors.get)
