"""wpp, ddrm and dps on awkward scenes, and degrading through a blur kernel."""

import numpy as np
import pytest
from scipy import signal

from finescale.core import arrays, jobs
from finescale.core.base.errors import FinescaleError
from finescale.core.geostat.psf import Psf
from finescale.core.texture.model import TextureModel
from finescale.core.texture.operator import Operator
from support import block_mean, field, files_here, incoherence, read, rmse, write

each_method = pytest.mark.parametrize("method", ["wpp", "ddrm", "dps"])
MOTION = np.array([[1.0, 0, 0, 0], [0, 2, 3, 0], [0, 0, 0, 1]])


def texture(shape, seed, bands=1):
    shared = field(shape, seed, (0.7, 2.0))
    return np.array([100 + 20 * shared + 8 * b * field(shape, seed + 9, 1) for b in range(bands)])


def write_inputs(bands=1, **sensor):
    write("reference.tif", texture((44, 40), 1, bands))
    truth = texture((48, 56), 2, bands)
    jobs.degrade(write("truth.tif", truth), "coarse.tif", zoom=4, **sensor)
    return truth


def run(method, **options):
    getattr(jobs, method)("coarse.tif", "reference.tif", None, "out.tif", **{"steps": 8, **options})
    return read("out.tif")


def grain(image):
    return np.nanstd(np.diff(image, axis=-2))


@each_method
def test_realizations_are_seeded_coherent_and_grainy_and_keep_each_bands_holes(method):
    truth = write_inputs(2, psf="gaussian")
    coarse = read("coarse.tif")
    coarse[0, 3:6, 4:7] = np.nan
    write("coarse.tif", coarse, 40)
    two = run(method, psf="gaussian", realizations=2, seed=3, threads=2)
    first = run(method, psf="gaussian", seed=3, threads=1, tile_size=16)
    np.testing.assert_array_equal(two[:2], first)
    assert incoherence("out.tif", "coarse.tif", "gaussian") < 1e-4
    np.testing.assert_array_equal(np.isnan(first), np.isnan(coarse).repeat(4, 1).repeat(4, 2))
    assert rmse(two[:2], two[2:]) > 2
    assert 0.55 < grain(first) / grain(truth) < 1.15


@each_method
def test_units_levels_and_slopes_do_not_matter(method):
    truth = write_inputs()
    plain = run(method)
    write("reference.tif", read("reference.tif") / 1024)
    write("coarse.tif", block_mean(truth, 4) / 1024, 40)
    assert rmse(run(method) * 1024, plain) < 0.01
    slope = 5 + np.arange(56) / 1024
    write("coarse.tif", block_mean(truth / 1024 + slope, 4), 40)
    assert grain(run(method) * 1024) == pytest.approx(grain(plain), rel=0.1)


@each_method
def test_smooth_ground_shows_no_outlines_of_the_coarse_pixels(method):
    reference, truth = (field((56, 56), seed, 3)[None] for seed in (1, 2))
    steps = np.abs(np.diff(getattr(arrays, method)(block_mean(truth, 8), reference, 8, steps=12)))
    assert steps[..., 7::8].mean() < 1.25 * steps.mean()


@pytest.mark.parametrize(("method", "prior"), [("ddrm", "gaussian"), ("dps", "patches")])
def test_the_other_prior_serves_too_and_bounds_hold_in_integers(method, prior):
    truth = write_inputs()
    write("coarse.tif", block_mean(truth, 4).clip(70, 130), 40, dtype="uint8")
    result = run(method, prior=prior, lower=65, upper=135)
    assert (result.min(), result.max()) == (65, 135)
    assert np.abs(block_mean(result, 4) - read("coarse.tif")).max() <= 0.5


@each_method
def test_constant_and_empty_bands_and_a_tiny_scene_get_the_trivial_answer(method):
    reference = np.array([texture((16, 16), 1)[0], np.full((16, 16), 7), np.ones((16, 16))])
    coarse = np.array([[[90, 100, 110]], [[7, 7, 7]], [[np.nan] * 3]])
    result = getattr(arrays, method)(coarse, reference, 2, steps=3)
    np.testing.assert_allclose(block_mean(result, 2), coarse, atol=1e-3)
    np.testing.assert_allclose(result[1], 7, atol=1e-3)


def test_noise_is_not_followed_and_grain_is_not_taken_for_noise():
    reference, smooth = (100 + 20 * field((128, 128), seed, 5)[None] for seed in (1, 2))
    clean = arrays.degrade(smooth, 4, psf="gaussian")
    noisy = clean + np.random.default_rng(0).normal(0, 10, clean.shape)
    result = arrays.ddrm(noisy, reference, 4, psf="gaussian", steps=4)
    assert rmse(arrays.degrade(result, 4, psf="gaussian"), clean) < 7.5
    reference, truth = (100 + 20 * field((128, 128), seed, 0.5)[None] for seed in (1, 2))
    cells, operator = arrays.degrade(truth, 4, psf="bicubic"), Operator.of(4, Psf("bicubic"))
    for is_estimated, expected in ((True, 0), (False, 3)):
        model = TextureModel.fit(reference, [cells], operator, 8, np.array([3.0]), is_estimated)
        assert model.noise * model.scales == pytest.approx([expected])


def test_too_large_a_scene_and_too_small_a_reference_are_refused_before_any_work():
    write("reference.tif", texture((12, 12), 1))
    write("coarse.tif", texture((100, 100), 2), 1280)
    with pytest.raises(FinescaleError, match=r"12800 x 12800 .* GB, and the limit is 2 GB"):
        run("wpp")
    write("coarse.tif", texture((8, 8), 2), 40)
    with pytest.raises(FinescaleError, match="holds 25 patches of 8 x 8"):
        run("ddrm")
    assert files_here() == ["coarse.tif", "reference.tif"]


@pytest.mark.parametrize("psf", ["point", "box"])
def test_degrading_through_a_kernel_is_a_convolution_of_the_valid_pixels(psf):
    truth = texture((48, 56), 2)
    truth[0, 20:23, 30] = np.nan
    write("truth.tif", truth)
    jobs.degrade("truth.tif", "coarse.tif", zoom=4, psf=psf, kernel=write("k.tif", MOTION))
    sums, cover = (
        signal.convolve2d(one[0], MOTION)[1:49, 2:58]
        for one in (np.nan_to_num(truth), ~np.isnan(truth))
    )
    seen = [one[2::4, 2::4] if psf == "point" else block_mean(one, 4) for one in (sums, cover)]
    np.testing.assert_allclose(read("coarse.tif")[0], seen[0] / seen[1], rtol=1e-6)


def test_a_kernel_gives_the_same_in_any_tiles_and_on_any_grid():
    write("truth.tif", texture((48, 56), 2))
    write("like.tif", np.zeros((13, 15)), 33, (12, 7))
    write("wide.tif", np.random.default_rng(0).random((15, 10)))
    results = [
        read(jobs.degrade("truth.tif", "out.tif", like="like.tif", psf="gaussian", **options))
        for options in (
            {"kernel": "wide.tif"},
            {"kernel": "wide.tif", "tile_size": 4},
            {"kernel": write("none.tif", np.pad([[3.0]], 1))},
            {},
        )
    ]
    np.testing.assert_allclose(results[0], results[1], rtol=1e-6)
    np.testing.assert_allclose(results[2], results[3], rtol=1e-6)
    with pytest.raises(FinescaleError, match="clear KERNEL"):
        jobs.degrade("truth.tif", "out.tif", zoom=4, quantity="total", kernel="wide.tif")


@pytest.mark.parametrize(("method", "psf"), [("gaussiansr", "point"), ("ddrm", "bicubic")])
def test_a_motion_blurred_image_is_restored_coherently(method, psf):
    reference, truth = texture((44, 40), 1), texture((48, 56), 2)
    coarse = arrays.degrade(truth, 4, MOTION, psf=psf)
    result = getattr(arrays, method)(coarse, reference, 4, MOTION, psf=psf)
    np.testing.assert_allclose(arrays.degrade(result, 4, MOTION, psf=psf), coarse, atol=5e-3)
