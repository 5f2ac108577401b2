"""Gaussian super-resolution against dense conditioning, and on awkward scenes."""

import numpy as np
import pytest
from scipy import ndimage

from finescale.core import arrays, jobs
from finescale.core.geostat.psf import Psf
from finescale.core.numerics.tile import Window
from finescale.core.texture.operator import Operator
from finescale.core.texture.sampler import Sampler
from finescale.core.texture.texton import periodic_component, raw_texton
from finescale.core.texture.torus import Torus
from support import Log, block_mean, field, incoherence, psf_weights, read, rmse, write


def texture(shape, seed, bands=1):
    shared = field(shape, seed, (0.7, 2.5))
    return np.array(
        [100 + 20 * shared + 8 * b * field(shape, seed + 50 + b, 1) for b in range(bands)]
    )


def write_inputs(size=96, bands=1, psf="box"):
    write("reference.tif", texture((160, 130), 1, bands))
    jobs.degrade(write("truth.tif", texture((size, size), 2, bands)), "coarse.tif", zoom=4, psf=psf)


def run(**options):
    jobs.gaussiansr("coarse.tif", "reference.tif", 4, "out.tif", **options)
    return read("out.tif")


@pytest.mark.parametrize(
    ("psf", "bands", "iterations"), [("box", 1, None), ("bicubic", 1, 500), ("box", 2, 500)]
)
def test_samples_have_the_mean_and_covariance_of_dense_conditioning(psf, bands, iterations):
    rng = np.random.default_rng(0)
    texton, data = rng.random((bands, bands, 3, 3)), rng.normal(size=(bands, 3, 3))
    operator, coarse = Operator.of(2, Psf(psf)), np.full((bands, 8, 8), np.nan)
    coarse[:, 2:5, 2:5] = data
    torus = Torus(texton, operator, np.zeros((bands, 1, 1)), (8, 8), np.float64)
    cells, scene = Window(*[range(-2, 6)] * 2), Window(*[range(3)] * 2)
    sampler = Sampler(torus, operator, coarse, cells, scene, iterations)

    impulses = np.eye(64).reshape(64, 8, 8)
    factor = np.block(
        [
            [
                np.array([ndimage.convolve(i, t)[1:-1, 1:-1].ravel() for i in impulses]).T
                for t in row
            ]
            for row in texton
        ]
    )
    weights = psf_weights(psf, [1, 3, 5], 2, np.arange(6))
    weights /= weights.sum(axis=1, keepdims=True)
    degrade, prior = np.kron(np.eye(bands), np.kron(weights, weights)), factor @ factor.T
    gain = prior @ degrade.T @ np.linalg.inv(degrade @ prior @ degrade.T)
    covariance = prior - gain @ degrade @ prior

    assert np.ravel(list(sampler.kriging())) == pytest.approx(gain @ data.ravel(), abs=1e-4)
    if bands == 1:
        samples = np.array([np.ravel(list(sampler.sample((0, n)))) for n in range(800)])
        assert samples.mean(axis=0) == pytest.approx(gain @ data.ravel(), abs=0.15)
        assert np.cov(samples.T) == pytest.approx(covariance, abs=0.2 * covariance.max())
        assert next(sampler.variance()).mean() == pytest.approx(np.diag(covariance).mean(), rel=0.1)


def test_the_periodic_component_has_the_images_inner_laplacian():
    image = field((9, 12)) + np.arange(12)
    expected = ndimage.laplace(image, mode="nearest")
    assert ndimage.laplace(periodic_component(image), mode="wrap") == pytest.approx(expected)


@pytest.mark.parametrize("psf", ["box", "gaussian"])
def test_the_parts_add_up_and_the_variance_is_the_ensembles(psf):
    write_inputs(32, psf=psf)
    samples = run(psf=psf, realizations=150, kriging="k.tif", innovation="i.tif", variance="v.tif")
    assert read("k.tif") + read("i.tif") == pytest.approx(samples, abs=1e-3)
    for part in (np.s_[:, :], np.s_[:, 0], np.s_[1::4, 2::4]):
        assert samples.var(axis=0)[part].mean() == pytest.approx(
            read("v.tif")[0][part].mean(), rel=0.12
        )


@pytest.mark.parametrize("psf", ["box", "gaussian", "bicubic"])
def test_holes_and_edges_are_coherent_at_any_tiling(psf):
    write_inputs(240, 2, psf)
    coarse, reference = read("coarse.tif"), read("reference.tif")
    coarse[0, field((60, 60), 5, 3) > 1] = reference[:, :40, :70] = np.nan
    write("coarse.tif", coarse + np.arange(60), 40)
    write("reference.tif", reference)
    whole = run(psf=psf, threads=1)
    assert incoherence("out.tif", "coarse.tif", psf, 0.55) < 1e-4
    assert np.array_equal(np.isnan(block_mean(whole, 4)), np.isnan(coarse))
    np.testing.assert_allclose(run(psf=psf, tile_size=70), whole, atol=1e-4 * 200)
    assert np.nanstd(run(psf=psf, seed=1) - whole) > 5


@pytest.mark.parametrize("bands", [3, 6])
def test_samples_have_the_references_grain_and_band_correlation(bands):
    write_inputs(160, bands)
    own, wanted = (np.diff(one).reshape(bands, -1) for one in (run(), read("reference.tif")))
    assert own.std(axis=1) == pytest.approx(wanted.std(axis=1), rel=0.1)
    assert np.corrcoef(own)[0, 2] == pytest.approx(np.corrcoef(wanted)[0, 2], abs=0.07)


def test_the_published_texton_has_the_references_covariance():
    write_inputs(160)
    reference = read("reference.tif")
    assert np.sum(raw_texton(reference) ** 2) == pytest.approx(reference.var(), rel=0.03)
    run(periodic=True, lag_window=0, innovation="published.tif")
    run(periodic=True, innovation="faded.tif")
    assert read("published.tif").std() == pytest.approx(read("faded.tif").std(), rel=0.15)


def test_one_edge_does_not_bleed_into_the_other():
    write_inputs(160, psf="bicubic")
    before, coarse = run(psf="bicubic"), read("coarse.tif")
    coarse[0, :, 0] += 5 * np.sin(np.arange(40))
    write("coarse.tif", coarse, 40)
    assert np.abs(run(psf="bicubic") - before)[..., -8:].max() < 0.5


@pytest.mark.parametrize("lag_window", [None, 0])
def test_the_periodic_form_is_coherent_to_rounding(lag_window):
    write_inputs(64, 2)
    write("coarse.tif", read("coarse.tif"), 40, dtype="float64")
    result = run(psf="bicubic", periodic=True, lag_window=lag_window)
    weights = sum(
        psf_weights("bicubic", 4 * np.arange(16) + 2 + k, 4, np.arange(64)) for k in (-64, 0, 64)
    )
    error = np.mean((weights @ result @ weights.T / 16 - read("coarse.tif")) ** 2)
    assert 10 * np.log10(255**2 / error) > 150


def test_a_motion_blur_is_undone_coherently():
    write_inputs()
    blur = np.triu(np.eye(7) + np.eye(7, k=1))
    write("kernel.tif", blur)

    def degrade(image):
        total, cover = (
            block_mean(ndimage.convolve(x, blur, mode="constant"), 4)
            for x in (image, 1 + 0 * image)
        )
        return total / cover

    write("coarse.tif", degrade(read("truth.tif")[0]), 40)
    assert degrade(run(kernel="kernel.tif")[0]) == pytest.approx(read("coarse.tif")[0], abs=0.005)


def test_an_ill_matched_reference_is_reported_and_makes_no_stripes():
    write_inputs(160, psf="bicubic")
    log = Log()
    run(psf="bicubic", feedback=log)
    assert log.warnings == []
    stripes = np.sin(np.arange(160) * 2 * np.pi * 0.2) + 0.01 * field((160, 160), 3, 0.1)
    write("reference.tif", 100 + 5 * stripes)
    run(psf="bicubic", kriging="k.tif", feedback=log)
    assert "does not match" in log.warnings[0]
    assert np.diff(read("k.tif")).std() < np.diff(read("truth.tif")).std()


def test_bytes_are_coherent_to_rounding():
    write_inputs()
    write("coarse.tif", read("coarse.tif").clip(80) - 78, 40, dtype="uint8")
    log = Log()
    result = jobs.gaussiansr("coarse.tif", "reference.tif", 4, "out.tif", feedback=log)
    assert 0 < result.coherence_error * np.ptp(read("coarse.tif")) <= 0.5
    assert (read("out.tif").min(), log.warnings) == (0, [])


def test_constant_and_tiny_inputs_give_the_trivial_answer():
    write("reference.tif", np.full((2, 12, 12), 3))
    write("coarse.tif", [np.full((3, 3), 7), np.full((3, 3), np.nan)], 40)
    constant, empty = run()
    assert constant == pytest.approx(7)
    assert np.isnan(empty).all()


def test_a_large_image_is_refused_by_the_solver_that_needs_it_whole():
    write_inputs()
    with pytest.raises(jobs.FinescaleError, match="the limit is"):
        jobs.gaussiansr("coarse.tif", "reference.tif", 100, "out.tif", solver="cg")


@pytest.mark.parametrize("solver", ["fourier", "cg"])
def test_noise_is_not_amplified_and_realizations_share_its_uncertainty(solver):
    truth = 100 + 10 * field((96, 96), 0, 2)
    write("reference.tif", 100 + 10 * field((160, 160), 1, 2))
    jobs.degrade(write("truth.tif", truth), "coarse.tif", zoom=4, psf="gaussian")
    write("coarse.tif", read("coarse.tif") + 3 * field((24, 24), 2, 0.1), 40)

    def kriged(**options):
        parts = {"kriging": "k.tif", "variance": "v.tif", "psf": "gaussian", "solver": solver}
        jobs.gaussiansr("coarse.tif", "reference.tif", 4, "out.tif", **parts, **options)
        return rmse(read("k.tif"), truth)

    exact, error = kriged(), kriged(noise=3, realizations=8)
    assert error < 0.7 * exact
    spreads = [read("out.tif").var(axis=0, ddof=1).mean(), read("v.tif").mean()]
    assert np.sqrt(spreads) == pytest.approx([error] * 2, rel=0.15)


def test_integers_stay_coherent_within_their_type():
    truth = (235 + 30 * field((96, 96), 0, 1.5)).clip(0, 255)
    write("coarse.tif", block_mean(truth, 4), 40, dtype="uint8")
    jobs.gaussiansr("coarse.tif", write("reference.tif", truth), 4, "out.tif", lower=180)
    assert np.abs(block_mean(read("out.tif"), 4) - read("coarse.tif").clip(180)).max() <= 0.51
    assert read("out.tif").min() == 180


def test_the_grain_and_its_variance_can_follow_local_roughness():
    write("reference.tif", texture((160, 130), 1))
    truth = 100 + (texture((128, 192), 2) - 100) * np.where(np.arange(192) < 96, 0.5, 2)
    write("coarse.tif", block_mean(truth, 4), 40)
    options = {"local_roughness": True, "realizations": 12}
    drawn = run(variance="variance.tif", kriging="kriging.tif", **options)
    np.testing.assert_allclose(block_mean(drawn, 4), read("coarse.tif").repeat(12, 0), atol=1e-3)
    for part in (np.s_[..., :72], np.s_[..., 120:]):
        stated = read("variance.tif")[part].mean() ** 0.5
        assert rmse(drawn[part], read("kriging.tif")[part]) == pytest.approx(stated, rel=0.05)
        assert rmse(truth[part], read("kriging.tif")[part]) == pytest.approx(stated, rel=0.25)
    np.testing.assert_allclose(run(tile_size=64, **options), drawn, atol=0.02)


def test_the_zoom_follows_the_pixel_sizes_and_another_one_is_warned_of():
    write_inputs(48)
    log = Log()
    given = run(feedback=log)
    jobs.gaussiansr("coarse.tif", "reference.tif", None, "out.tif", feedback=log)
    np.testing.assert_array_equal(read("out.tif"), given)
    arrays.gaussiansr(read("coarse.tif"), read("reference.tif"), 4, feedback=log)
    assert not any("ZOOM" in one or "georef" in one for one in log.warnings)
    write("reference.tif", read("reference.tif"), 8, crs="EPSG:32632")
    run(feedback=log)
    assert any("ZOOM is 4" in one and "5 times as large" in one for one in log.warnings)
    write("reference.tif", read("reference.tif"), 40)
    with pytest.raises(jobs.FinescaleError, match="no whole number from 2"):
        jobs.gaussiansr("coarse.tif", "reference.tif", None, "out.tif")
