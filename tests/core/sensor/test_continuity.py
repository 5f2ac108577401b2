"""A small change in the input makes a small change in the result."""

import itertools

import numpy as np
from scipy import ndimage

from finescale.core import jobs
from support import block_mean, field, read, rmse, scene, write

TRUTH, PAN = scene((160, 160), 2)
INNER = np.s_[:, 16:-16, 16:-16]


def sharpened(tool=jobs.pansharpen, blur=0.0, noise=0.0, shift=0.0, cells=40):
    """The error, over that of block means that are merely repeated. Lengths are in fine pixels."""
    moved = ndimage.shift(
        ndimage.gaussian_filter(TRUTH, (0, blur, blur)), (0, 0, shift), mode="mirror"
    )
    coarse = block_mean(moved, 4) + noise * field((2, 40, 40), 9, 0.1)
    write("coarse.tif", coarse[:, :cells, :cells], 40)
    write("fine.tif", PAN[: 4 * cells, : 4 * cells])
    result = read(tool("coarse.tif", "fine.tif", "out.tif").output)
    return result / rmse(block_mean(TRUTH, 4).repeat(4, 1).repeat(4, 2), TRUTH)


def errors(results):
    scale = rmse(block_mean(TRUTH, 4).repeat(4, 1).repeat(4, 2), TRUTH)
    return np.array([rmse(one[INNER], TRUTH[INNER] / scale) for one in results])


def test_the_error_has_no_jump_as_the_blur_grows():
    blurs = [0, 0.3, 0.45, 0.55, 0.65, 0.8, 1.1, 1.5, 2, 2.6, 3.3, 4]
    found = errors(sharpened(blur=blur, noise=1.5 * blur) for blur in blurs)
    assert found.max() < 0.25
    assert np.abs(np.diff(found)).max() < 0.08


def test_a_variables_blur_passes_smoothly_from_the_ground_to_the_sensor():
    found = errors(sharpened(jobs.downscale, blur, 2) for blur in np.arange(1, 1.61, 0.06))
    assert found[-1] < 0.3 * found[0]
    assert np.abs(np.diff(found)).max() < 0.15


def test_the_error_has_no_jump_as_the_noise_grows():
    found = errors(sharpened(blur=1.6, noise=noise) for noise in (0, 0.5, 1, 2, 3, 5, 8, 12, 18))
    assert found.max() < 0.25
    assert np.abs(np.diff(found)).max() < 0.05


def test_the_result_passes_smoothly_from_the_bands_place_to_pans():
    results = [sharpened(shift=shift) for shift in np.arange(0.55, 1.11, 0.05)]
    assert max(rmse(a[INNER], b[INNER]) for a, b in itertools.pairwise(results)) < 0.2
    assert errors(results[-1:])[0] < 0.1


def test_the_result_has_no_jump_as_the_scene_shrinks():
    sizes = (40, 32, 26, 22, 19, 17, 15, 13, 11, 9)
    corners = [sharpened(blur=2, noise=5, cells=cells)[:, 8:24, 8:24] for cells in sizes]
    assert max(rmse(*pair) for pair in itertools.pairwise(corners)) < 0.15
