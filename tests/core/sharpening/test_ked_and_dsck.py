"""KED and downscaling cokriging, against dense solves on point covariances."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from finescale.core import jobs
from finescale.core.geostat import coregionalisation
from finescale.core.geostat.coregionalisation import STRUCTURES, Coregionalisation
from finescale.core.geostat.deconvolution import regulariser
from finescale.core.geostat.kriging import Kriging
from finescale.core.geostat.psf import BOX, Psf
from finescale.core.geostat.variogram import Variogram
from finescale.core.geostat.window_products import window_products
from finescale.core.numerics.tile import Geometry, Tile
from finescale.core.sharpening.dsck import Cokriging
from finescale.core.sharpening.ked import Drift
from support import block_mean, field, incoherence, psf_weights, read, rmse, scene, write

ZOOM, CELLS = 2, 13
SIDE = ZOOM * CELLS
GEOMETRY = Geometry.of_zoom((CELLS, CELLS), ZOOM)
POINTS = np.indices((SIDE, SIDE)).reshape(2, -1).T / ZOOM
DISTANCES = cdist(POINTS, POINTS)
FINE = np.array([field((SIDE, SIDE), seed, 1.5) for seed in (1, 2)])
TRUTH = 5 + (2 + field((SIDE, SIDE), 3, 4)) * FINE[0] - FINE[1] + field((SIDE, SIDE), 4, 1)


def seen_through(psf):
    """The matrix of (cell, pixel), and the cells of the band and the covariates."""
    weights = psf_weights(psf, ZOOM * (np.arange(CELLS) + 0.5), ZOOM, np.arange(SIDE))
    weights /= weights.sum(axis=1, keepdims=True)
    return np.kron(weights, weights), weights @ np.array([TRUTH, *FINE]) @ weights.T


def window_of(y, x, coarse):
    """The valid cells within two of the pixel's own."""
    rows, columns = np.indices(coarse.shape)
    near = (abs(rows - y // ZOOM) <= 2) & (abs(columns - x // ZOOM) <= 2)
    return np.flatnonzero(near & ~np.isnan(coarse))


def solved(covariance, to_target, own, drift, target_drift):
    """The weights and the variance of universal kriging."""
    system = np.block([[covariance, drift], [drift.T, np.zeros((drift.shape[1],) * 2)]])
    targets = np.append(to_target, target_drift)
    solution = np.linalg.solve(system, targets)
    return solution[: len(covariance)], own - solution @ targets


@pytest.mark.parametrize(
    ("psf", "pixels"),
    [("box", [(12, 13), (0, 0), (25, 9), (9, 14)]), ("gaussian", [(12, 13), (15, 10)])],
)
@pytest.mark.parametrize("has_prior", [True, False])
def test_ked_agrees_with_a_dense_solve_also_at_edges_and_holes(psf, pixels, has_prior):
    matrix, cells = seen_through(psf)
    cells[0, 5, 6:8] = np.nan
    drift = Drift.fit([cells], "exponential", Psf(psf), GEOMETRY)
    if not has_prior:
        drift = Drift(drift.overall, drift.mixtures, 0 * drift.prior, drift.kriging)
    found = drift.predict(cells[0], cells[1:], Tile(cells[:1], FINE, GEOMETRY), ["variance"])

    sill, flat = drift.kriging.variogram.sill, FINE.reshape(2, -1)
    covariance, drifts = (
        sill - drift.kriging.variogram(DISTANCES),
        np.array([0 * flat[0] + 1, *flat]),
    )
    if has_prior:  # random slopes are a part of the covariance, and only the mean is unknown
        mixtures = drift.mixtures(FINE).reshape(2, -1)
        covariance, drifts = (
            covariance + sill * mixtures.T @ np.linalg.solve(drift.prior, mixtures),
            drifts[:1],
        )
    trend = drift.overall.slopes @ flat
    for y, x in pixels:
        window, pixel = window_of(y, x, cells[0]), y * SIDE + x
        rows = matrix[window]
        weights, variance = solved(
            rows @ covariance @ rows.T, rows @ covariance[pixel], covariance[pixel, pixel],
            rows @ drifts.T, drifts[:, pixel],
        )  # fmt: skip
        expected = trend[pixel] + weights @ (cells[0].ravel()[window] - rows @ trend)
        assert found["output"][y, x] == pytest.approx(expected, abs=1e-4)
        assert found["variance"][y, x] == pytest.approx(variance, rel=1e-3)


@pytest.mark.parametrize("psf", ["box", "gaussian"])
def test_dsck_agrees_with_a_dense_solve(psf):
    matrix, cells = seen_through(psf)
    model = Cokriging.fit([cells], Psf(psf), GEOMETRY)
    found = model.predict(cells[0], cells[1:], Tile(cells[:1], FINE, GEOMETRY))
    variances = model.on_cells[0].variance(cells[0], GEOMETRY)

    pairs = zip(model.model.sills, STRUCTURES, strict=True)
    covariance = sum(np.kron(sills, 1 - one(DISTANCES)) for sills, one in pairs)
    values = np.array([TRUTH / model.unit, *model.mixtures(FINE)]).ravel()
    means = np.kron(np.eye(3), np.ones((SIDE**2, 1)))
    for y, x in ((12, 12), (13, 12), (11, 15)):
        pixel = y * SIDE + x
        on_cells = np.kron(np.eye(3), matrix[window_of(y, x, cells[0])])
        rows = np.vstack((on_cells, np.kron(np.eye(3)[1:], np.arange(SIDE**2) == pixel)))
        weights, variance = solved(
            rows @ covariance @ rows.T, rows @ covariance[pixel], covariance[pixel, pixel],
            rows @ means, means[pixel],
        )  # fmt: skip
        assert found[y, x] == pytest.approx(model.unit * weights @ rows @ values, abs=1e-4)
        assert variances[y, x] == pytest.approx(model.unit**2 * variance, rel=1e-3)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from([0, 0.2, 0.8]), st.sampled_from([1, 7, 140]))
def test_window_products_are_those_of_the_valid_cells_contrasts(seed, missing, width):
    rng, variogram = np.random.default_rng(seed), Variogram("exponential", 1, 4)
    images = 100 + rng.normal(size=(2, 6, width))
    images[:, rng.random((6, width)) < missing] = np.nan
    kriging = Kriging.solve(variogram, BOX, Geometry.of_zoom((1, 1), 1))
    found, (y, x) = window_products(images, kriging.precision), rng.integers((6, width))
    places = np.argwhere(~np.isnan(images[0]))
    places = places[np.abs(places - (y, x)).max(axis=1, initial=0) <= 2]
    contrasts = np.diff(np.eye(len(places)), axis=0)
    steps = images[:, places[:, 0], places[:, 1]] @ contrasts.T
    covariance = -contrasts @ variogram(cdist(places, places)) @ contrasts.T
    expected = steps @ np.linalg.solve(covariance, steps.T)
    np.testing.assert_allclose(found[..., y, x], expected, atol=1e-8)


def test_sills_are_recovered_from_their_own_variograms_and_are_positive_definite(monkeypatch):
    shapes = np.array(list(map(regulariser(BOX, GEOMETRY, 6), STRUCTURES)))

    def fitted(sills):
        observed = np.einsum("sdl,sij->dlij", shapes, sills), np.ones((2, 6))
        monkeypatch.setattr(coregionalisation, "cross_variograms", lambda *_: observed)
        return Coregionalisation.fit([], BOX, GEOMETRY).sills

    sills = np.array([[[1, 0.8], [0.8, 2]], [[3, -1], [-1, 1.0]]])
    np.testing.assert_allclose(fitted(sills), sills, atol=0.01)
    sills[0, 0, 1] = sills[0, 1, 0] = 2
    assert np.linalg.eigvalsh(fitted(sills)).min() > 0


def test_cross_variograms_agree_with_their_definition():
    images = FINE.copy()
    images[0, 3, 4] = np.nan
    found, pairs = coregionalisation.cross_variograms([images], 2)
    steps = images[:, :, 2:] - images[:, :, :-2]
    assert found[1, 1, 0, 1] == pytest.approx(np.nanmean(steps[0] * steps[1]) / 2)
    assert pairs[1, 1] == SIDE * (SIDE - 2) - 2


@pytest.mark.parametrize("method", [jobs.ked, jobs.dsck])
@pytest.mark.parametrize(("pixel", "psf"), [(40, "box"), (33.3, "box"), (30, "gaussian")])
def test_results_are_coherent_beside_holes_on_any_grid_and_tiling(method, pixel, psf):
    truth, pan = scene((120, 132), 1)
    like = write("like.tif", np.zeros((1200 // int(pixel + 1), 1320 // int(pixel + 1))), pixel)
    jobs.degrade(write("truth.tif", truth), "coarse.tif", like=like, psf=psf)
    coarse = read("coarse.tif")
    coarse[:, 8:11, 12:14], pan[70:75, 50:58] = np.nan, np.nan
    inputs = write("coarse.tif", coarse, pixel), write("fine.tif", pan)
    results = []
    for size in (48, 512):
        options = {"psf": psf, "coherence": "exact", "tile_size": size, "variance": "variance.tif"}
        method(*inputs, "out.tif", **options)
        results.append([read("out.tif"), read("variance.tif")])
    np.testing.assert_allclose(*results, atol=0.02)
    assert incoherence("out.tif", "coarse.tif", psf) < 1e-4
    result, variance = results[0]
    assert rmse(result, truth[:, : result.shape[1], : result.shape[2]]) < 0.15 * truth.std()
    np.testing.assert_array_equal(variance > 0, ~np.isnan(result))


@pytest.mark.parametrize("method", [jobs.ked, jobs.dsck])
def test_a_band_that_is_linear_in_duplicated_covariates_is_recovered(method):
    pan = field((48, 48), 1, 1)
    fine = write("fine.tif", [pan, 2 * pan, 0 * pan + 1])
    coarse = write("coarse.tif", block_mean(np.array([3 + 2 * pan, 0 * pan + 7]), 4), 40)
    method(coarse, fine, "out.tif", psf="box", coherence="exact")
    np.testing.assert_allclose(read("out.tif"), [3 + 2 * pan, 0 * pan + 7], atol=0.01)


def test_ked_follows_a_slope_that_varies_and_its_parts_add_up():
    pan = field((96, 96), 1, 1.5)
    truth = (2 + np.sin(np.arange(96) / 12)) * pan
    inputs = write("coarse.tif", block_mean(truth, 4), 40), write("fine.tif", pan), "out.tif"
    jobs.atprk(*inputs, psf="box")
    plain = rmse(read("out.tif"), truth)
    jobs.ked(*inputs, psf="box", coherence="exact", trend="trend.tif", residual="residual.tif")
    assert rmse(read("out.tif"), truth) < 0.6 * plain
    np.testing.assert_allclose(read("trend.tif") + read("residual.tif"), read("out.tif"), atol=1e-4)


def test_dsck_follows_small_detail_that_has_another_slope_than_the_broad_pattern():
    small, broad = field((160, 160), 1, 1.5), 3 * field((160, 160), 2, 16)
    truth = small - broad
    inputs = (
        write("coarse.tif", block_mean(truth, 4), 40),
        write("fine.tif", small + broad),
        "o.tif",
    )
    errors = []
    for method in (jobs.dsck, jobs.atprk):
        method(*inputs, psf="box", coherence="exact")
        errors.append(rmse(read("o.tif"), truth))
    assert errors[0] < 0.3 * errors[1]
