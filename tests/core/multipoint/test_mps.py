"""Finescale's own simulation, through its job."""

import re

import numpy as np
import pytest
from scipy import ndimage

from finescale.core import arrays, jobs
from finescale.core.prepare.demo.fields import channels
from support import (
    Log,
    block_mean,
    class_map,
    degraded_like,
    field,
    incoherence,
    read,
    record,
    rmse,
    shares_of,
    write,
)

CODES = (3, 10, 400)


def run(zoom=6, **options):
    jobs.mps("coarse.tif", "training.tif", zoom, "out.tif", **options)
    return read("out.tif")


def given(training, truth):
    write("training.tif", training)
    write("coarse.tif", block_mean(truth, 6), 60)
    return truth


def given_classes():
    training, truth = (np.array(CODES)[class_map((n, n), 3, n)] for n in (90, 60))
    write("training.tif", training, dtype="uint16")
    write("coarse.tif", shares_of(truth, CODES, 6), 60)
    return truth


def relief(side, seed):
    return 30 * field((side, side), seed, 6) + 6 * field((side, side), seed + 1, 1.5)


def test_classes_are_exact_follow_the_seed_and_imply_their_zoom():
    given_classes()
    result = run(None, realizations=3, threads=1)
    for one in result:
        assert shares_of(one, CODES, 6) == pytest.approx(read("coarse.tif"))
    assert np.mean(result[0] != result[1]) > 0.02
    np.testing.assert_array_equal(run(realizations=2, threads=2), result[:2])


def test_a_target_above_its_training_image_has_no_grid_and_an_honest_spread():
    slope = np.add.outer(np.arange(96), np.arange(96))
    truth = given(relief(144, 0), 900 + 2 * slope + relief(96, 2))
    result = run(realizations=19)
    np.testing.assert_allclose(block_mean(result, 6), [read("coarse.tif")[0]] * 19, atol=0.01)
    steps = np.diff(result)
    assert steps.std() == pytest.approx(np.diff(truth).std(), rel=0.15)
    assert steps[..., 5::6].std() == pytest.approx(steps.std(), rel=0.1)
    scores = jobs.assesssimulation(
        "out.tif", "training.tif", "report.html", reference=write("truth.tif", truth)
    )
    held = 100 * np.mean((result.min(axis=0) <= truth) & (truth <= result.max(axis=0)))
    assert scores.coverage == pytest.approx(held, abs=0.1)
    assert 82 < held < 96


def test_the_grain_follows_local_roughness():
    def uneven(side, seed):
        return field((side, side), seed, 1.5) * np.exp(0.8 * field((side, side), seed + 1, 16))

    strength = np.where(np.arange(96) < 48, 0.5, 2)
    given(uneven(160, 0), strength * field((96, 96), 5, 1.5))
    steps = np.diff(run(realizations=2), axis=1)
    assert steps[..., 60:].std() > 2.5 * steps[..., :36].std()


@pytest.mark.parametrize(
    ("method", "odd"), [(jobs.mps, 0), (jobs.mps, -9999), (jobs.mps, 1e6), (jobs.mpsfiltersim, 1)]
)
def test_a_log_normal_field_does_not_collapse_whatever_one_training_pixel_holds(method, odd):
    training, truth = (np.exp(2 * field((n, n), n, 2)) for n in (120, 72))
    training[40, 50] = odd
    given(training, truth)
    method("coarse.tif", "training.tif", 6, "out.tif")
    result = read("out.tif")[0]
    assert 0 < result.min() < result.max() < 3 * truth.max()
    assert np.mean(result < 1.01 * result.min()) < 0.01
    assert np.log(result).std() == pytest.approx(np.log(truth).std(), rel=0.2)
    np.testing.assert_allclose(block_mean(result, 6), read("coarse.tif")[0], rtol=1e-3)


def test_a_skewed_field_does_not_collapse_under_a_gaussian_sensor():
    training, truth = (np.exp(1.5 * field((n, n), n, 3)) for n in (120, 72))
    write("training.tif", training)
    jobs.degrade(write("truth.tif", truth), "coarse.tif", zoom=6, psf="gaussian")
    assert np.mean(run(psf="gaussian", coherence="exact") < 1e-6) < 0.03
    assert incoherence("out.tif", "coarse.tif", "gaussian") < 1e-3


def test_given_bounds_hold_coherently():
    given(relief(100, 0), relief(60, 2).clip(-20, 25))
    result = run(lower=-20, upper=25)
    assert (result.min(), result.max()) == (-20, 25)
    np.testing.assert_allclose(block_mean(result, 6), read("coarse.tif"), atol=0.01)


def test_a_gaussian_sensor_is_honoured():
    given(relief(100, 0), relief(72, 2))
    jobs.degrade(write("truth.tif", relief(72, 2)), "coarse.tif", zoom=6, psf="gaussian")
    run(psf="gaussian", coherence="exact")
    assert rmse(degraded_like("out.tif", "coarse.tif", "gaussian"), read("coarse.tif")) < 0.02


def test_noise_under_a_blurring_sensor_is_not_amplified():
    truth = given(relief(144, 0), relief(144, 2))
    jobs.degrade(write("truth.tif", truth), "coarse.tif", zoom=6, psf="gaussian")
    write("coarse.tif", read("coarse.tif") + np.random.default_rng(0).normal(0, 4, (24, 24)), 60)
    errors = [rmse(run(psf="gaussian", coherence=one), truth) for one in ("auto", "exact")]
    assert errors[0] < 0.9 * errors[1]


def test_untold_blur_and_noise_are_found_and_leave_the_intervals_honest():
    truth, log = given(relief(192, 0), relief(144, 4)), Log()
    record([truth], [0.25], [(0, 0)], 3, zoom=6)
    result = run(realizations=19, feedback=log)
    assert 0.85 < np.mean((result.min(axis=0) <= truth) & (truth <= result.max(axis=0))) < 0.96
    mtf, noise = map(
        float, re.search(r"MTF ([\d.]+)\), and noise of (\d[\d.]*\d)", log.text).groups()
    )
    assert (mtf, noise) == (pytest.approx(0.25, abs=0.1), pytest.approx(3, rel=0.3))
    assert not log.warnings
    run(coherence="exact", feedback=log)
    assert incoherence("out.tif", "coarse.tif") < 1e-4
    assert "seems blurred or noisy" in log.warnings[0]


def test_noisy_fractions_do_not_shred_channels():
    rng = np.random.default_rng(0)
    training, truth = channels(rng, 256), channels(rng, 256)[:192, :192]
    write("training.tif", training, dtype="uint8")
    write("coarse.tif", (block_mean(truth, 8) + rng.normal(0, 0.05, (24, 24))).clip(0, 1), 80)
    log = Log()
    free, exact = run(8, feedback=log)[0], run(8, coherence="exact")[0]
    assert "off by about" in log.text
    assert ndimage.label(free)[1] <= ndimage.label(truth)[1] + 4
    assert np.mean(free != truth) < np.mean(exact != truth)


@pytest.mark.parametrize("is_map", [False, True])
def test_a_fine_auxiliary_variable_places_the_detail(is_map):
    fields = [field((n, n), n, 2) for n in (120, 72)]
    truth = given(*(1.0 * (one > 0.3) if is_map else one for one in fields))
    example, own = (one + 0.3 * field(one.shape, 1, 1) for one in fields)
    guides = {"fine": write("fine.tif", own), "training_fine": write("example.tif", example)}
    assert rmse(run(**guides), truth) < 0.8 * rmse(run(), truth)


def test_measurements_suit_each_realizations_classes():
    maps = [class_map((n, n), 2, n) for n in (120, 60)]
    given(*maps)
    example, own = (10 + 5 * one + 0.5 * field(one.shape, 1, 2) for one in maps)
    classes = run(
        realizations=2,
        measurements=write("own.tif", block_mean(own, 6), 60),
        training_measurements=write("example.tif", example),
        measured="measured.tif",
    )
    values = read("measured.tif")
    np.testing.assert_allclose(block_mean(values, 6), [read("own.tif")[0]] * 2, atol=1e-3)
    assert np.mean((values > 12.5) == classes) > 0.97 > np.mean(classes[0] == classes[1])


def test_turned_patterns_serve_a_target_that_runs_the_other_way():
    truth = given(field((120, 120), 0, (1, 5)) > 0.3, field((72, 72), 1, (5, 1)) > 0.3)
    edges = [np.mean(np.diff(one, axis=-2) != 0) for one in (truth, run(turn=True), run())]
    assert abs(edges[1] - edges[0]) < 0.5 * abs(edges[2] - edges[0])


@pytest.mark.parametrize("is_map", [False, True])
def test_holes_are_filled_at_zoom_one_and_the_rest_is_kept(is_map):
    training, truth = (class_map((n, n), 3, n) if is_map else relief(n, n) for n in (120, 64))
    holed = truth.astype(float)
    holed[20:38, 22:44] = np.nan
    write("training.tif", training)
    write("coarse.tif", holed)
    result, hole = run(None, realizations=2), np.isnan(holed)
    np.testing.assert_allclose(result[:, ~hole], [truth[~hole]] * 2, atol=1e-3)
    assert np.mean(result[0, hole] != result[1, hole]) > 0.05
    inside = np.s_[..., 19:39, 21:45]
    assert np.abs(np.diff(result[inside])).mean() == pytest.approx(
        np.abs(np.diff(training)).mean(), rel=0.5
    )


def test_coarse_holes_are_filled_only_when_asked():
    given(relief(100, 0), relief(60, 2))
    coarse = read("coarse.tif")
    coarse[:, 4:6, 4:7] = np.nan
    write("coarse.tif", coarse, 60)
    assert [np.isnan(run(fill=fill)).sum() for fill in (False, True)] == [6 * 36, 0]


def test_hard_data_are_honoured():
    truth = given_classes()
    known = np.random.default_rng(0).random(truth.shape) < 0.02
    result = run(hard_data=write("hard.tif", np.where(known, truth, np.nan)))[0]
    assert (result[known] == truth[known]).all()


def test_arrays_give_the_jobs_result():
    given(relief(100, 0), relief(48, 2))
    found = arrays.mps(read("coarse.tif")[0], read("training.tif")[0], 6, seed=3)
    np.testing.assert_allclose(found, run(seed=3)[0], atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mean": "mean.tif"}, "PROBABILITIES or ENTROPY"),
        ({"fine": "training.tif"}, "FINE and TRAINING_FINE go together"),
        ({"measured": "measured.tif"}, "go together"),
        ({"lower": 0}, "for measurements"),
        ({"zoom": 1}, "only holes are filled"),
    ],
)
def test_mistakes_are_refused_by_name(options, message):
    given_classes()
    with pytest.raises(jobs.FinescaleError, match=message):
        run(**options)


def test_pixel_sizes_that_imply_no_zoom_are_refused():
    given(relief(100, 0), relief(48, 2))
    write("training.tif", relief(100, 0), 24)
    with pytest.raises(jobs.FinescaleError, match=r"2\.5 times as large"):
        run(None)
