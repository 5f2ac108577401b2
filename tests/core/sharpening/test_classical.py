"""Each classical method against its textbook formula, and the rules that all share."""

import numpy as np
import pytest
from scipy import ndimage, optimize

from finescale.core import jobs
from finescale.core.base.tool import CLASSICAL, tools_in
from support import block_mean, field, psf_weights, read, rmse, scene, write, write_pair

JOBS = [getattr(jobs, one.id) for one in tools_in(vars(jobs)) if one.group is CLASSICAL]
every_method = pytest.mark.parametrize("method", JOBS, ids=lambda job: job.__name__)
CELLS, INSIDE = 36, np.s_[:, 44:-44, 44:-44]


def run(method, **options):
    method("coarse.tif", "fine.tif", "out.tif", **options)
    return read("out.tif")


def expand(coarse):
    """By fitting a polynomial through the 12 nearest samples."""
    matrix = np.zeros((4 * CELLS, CELLS))
    for pixel, row in enumerate(matrix):
        place = (pixel + 0.5) / 4 - 0.5
        nodes = np.floor(place).astype(int) + np.arange(-5, 7)
        weights = np.linalg.inv(np.vander((nodes - place) / 6, increasing=True))[0]
        np.add.at(row, nodes.clip(0, CELLS - 1), weights)
    return matrix @ coarse @ matrix.T


def matched(image, target):
    return (image - image.mean()) / image.std() * target.std() + target.mean()


def a_trous(image, levels):
    for level in levels:
        taps = np.zeros(4 * 2**level + 1)
        taps[:: 2**level] = np.array([1, 4, 6, 4, 1]) / 16
        image = ndimage.convolve(image, np.outer(taps, taps), mode="nearest")
    return image


def pyramid(image):
    weights = psf_weights("gaussian", 4 * np.arange(CELLS) + 2, 4, np.arange(4 * CELLS))
    weights /= weights.sum(axis=1, keepdims=True)
    return expand(weights @ image @ weights.T)


def fitted(target, bands):
    """The least-squares mix of `bands`, as a function of other bands."""
    design = np.column_stack([*(band.ravel() for band in bands), np.ones(target.size)])
    *slopes, intercept = np.linalg.lstsq(design, target.ravel(), rcond=None)[0]
    return lambda others: np.tensordot(slopes, others, 1) + intercept


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


def gram_schmidt(bands, intensity, pan):
    gains = [correlation(band, intensity) * band.std() / intensity.std() for band in bands]
    return bands + np.multiply.outer(gains, pan - intensity)


def pca(coarse, bands, pan):
    means = bands.mean(axis=(1, 2), keepdims=True)
    axes = np.linalg.svd((bands - means).reshape(len(bands), -1), full_matrices=False)[0]
    components = np.tensordot(axes.T, bands - means, 1)
    components[0] = matched(pan * np.sign(correlation(pan, components[0])), components[0])
    return np.tensordot(axes, components, 1) + means


def gsa(coarse, bands, pan):
    intensity = fitted(block_mean(a_trous(pan, [0, 1])[1:-1, 1:-1], 2)[::2, ::2], coarse)(bands)
    return gram_schmidt(bands, intensity, pan - pan.mean() + intensity.mean())


def pracs(coarse, bands, pan):
    spread = bands.std(axis=(1, 2)).mean()
    pan = (pan - pan.mean()) / pan.std() * spread + bands.mean()
    intensity = fitted(expand(block_mean(pan, 4)), bands)(bands)
    for band in bands:
        share = correlation(intensity, band)
        high = share * pan + (1 - share) * matched(band, pan)
        low = fitted(expand(block_mean(high, 4)), bands)(bands)
        low += high.mean() - low.mean()
        weight = 0.95 * correlation(low, band) * band.std() / spread
        yield band + weight * (1 - np.abs(1 - share * band / low)) * (high - low)


def ranchin_wald(model):
    def method(coarse, bands, pan):
        low = a_trous(pan, [0, 1])
        for band in (a_trous(band, [0, 1]) for band in bands):
            theirs, own = (image - a_trous(image, [2]) for image in (low, band))
            gain = own.std() / theirs.std() * (correlation(own, theirs) if model == 3 else 1)
            yield band + gain * (pan - low) + own.mean() - gain * theirs.mean()

    return method


def additive(low):
    return lambda c, bands, pan: [b + matched(pan, b) - low(matched(pan, b)) for b in bands]


def modulated(low):
    return lambda c, bands, pan: [b * matched(pan, b) / low(matched(pan, b)) for b in bands]


def awlp(coarse, bands, pan):
    down = psf_weights("bicubic", 4 * np.arange(CELLS) + 2, 4, np.arange(4 * CELLS))
    down, up = down / down.sum(axis=1, keepdims=True), (down / down.sum(axis=0)).T
    gains = bands.std(axis=(1, 2), keepdims=True) / (up @ down @ pan @ down.T @ up.T).std()
    return bands + gains * bands / bands.mean(axis=0) * (pan - a_trous(pan, [0, 1]))


def reduced(image, mtf):
    cells = (np.arange(4 * CELLS) + 0.5) / 4 - (np.arange(CELLS) + 0.5)[:, None]
    weights = np.exp(np.pi**2 * cells**2 / (4 * np.log(mtf)))
    weights /= weights.sum(axis=1, keepdims=True)
    return weights @ image @ weights.T


def bdsdpc(coarse, bands, pan):
    sigma = 4 * np.sqrt(-2 * np.log(0.3)) / np.pi
    low = ndimage.gaussian_filter(coarse, (0, sigma, sigma), mode="nearest", truncate=2.5)
    design = np.reshape([reduced(pan, 0.15), *-low], (len(low) + 1, -1)).T
    for band, detail in zip(bands, coarse - low, strict=True):
        shares = optimize.lsq_linear(design, detail.ravel(), (0, np.inf), "bvls").x
        yield band + np.tensordot(shares, [pan, *-bands], 1)


def broveyhaze(coarse, bands, pan):
    hazes, low = coarse.min(axis=(1, 2), keepdims=True), reduced(pan, 0.3)
    mix = fitted(low, coarse)
    intensity = mix(coarse) - mix(hazes)
    pan = (pan - low.mean()) / low.std() * intensity.std() + intensity.mean()
    return hazes + (bands - hazes) * pan / expand(intensity)


FORMULAS = {
    "pca": pca,
    "gs": lambda c, bands, pan: gram_schmidt(bands, bands.mean(0), matched(pan, bands.mean(0))),
    "gsa": gsa,
    "pracs": pracs,
    "hpf": additive(lambda image: ndimage.uniform_filter(image, 5)),
    "sfim": modulated(lambda image: ndimage.uniform_filter(image, 5)),
    "atwt": additive(lambda image: a_trous(image, [0, 1])),
    "awlp": awlp,
    "bdsdpc": bdsdpc,
    "broveyhaze": broveyhaze,
    "atwtm2": ranchin_wald(2),
    "atwtm3": ranchin_wald(3),
    "mtfglp": additive(pyramid),
    "mtfglphpm": modulated(pyramid),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_a_method_follows_its_published_formula(name):
    write_pair((CELLS, CELLS), bands=3)
    coarse, pan = read("coarse.tif"), read("fine.tif")[0]
    expected = np.array(list(FORMULAS[name](coarse, expand(coarse), pan)))
    # Some statistics depend a little on how filters are cut off, and edges continued.
    tolerance = {
        "atwtm2": 5,
        "atwtm3": 5,
        "awlp": 1,
        "gsa": 1,
        "bdsdpc": 0.1,
        "broveyhaze": 0.1,
    }.get(name, 0.02)
    assert run(getattr(jobs, name))[INSIDE] == pytest.approx(expected[INSIDE], abs=tolerance)


def test_indusion_is_undone_by_its_own_reduction_filter():
    """The 9/7 pair is biorthogonal where the cells' centres fall on the pixels'."""
    truth, pan = scene((79, 79), 1)
    half = [0.602949018, 0.266864118, -0.078223267, -0.016864118, 0.026748757]
    taps = np.outer(*[half[:0:-1] + half] * 2)

    def reduce(image):
        return ndimage.convolve(image, taps, mode="nearest")[::2, ::2]

    write("coarse.tif", reduce(truth[0]), 20, (-5, -5))
    write("fine.tif", pan)
    low, coarse = reduce(pan), reduce(truth[0])
    mismatch = reduce(matched(pan, coarse)) - matched(low, coarse)
    difference = reduce(run(jobs.indusion)[0]) - coarse - mismatch
    assert np.abs(difference[6:-6, 6:-6]).max() < 0.01


@every_method
def test_detail_is_added_in_any_units(method):
    truth = write_pair((24, 24))
    expected = run(method)
    assert rmse(expected, truth) < 0.8 * rmse(np.kron(read("coarse.tif"), np.ones((4, 4))), truth)
    write("coarse.tif", read("coarse.tif") / 1e4, 40)
    # BDSD has no intercept, as published.
    write("fine.tif", read("fine.tif") * 37 - 12_000 * (method is not jobs.bdsdpc))
    assert run(method) * 1e4 == pytest.approx(expected, abs=2e-4 * np.ptp(expected))


@every_method
def test_holes_stay_as_they_are_on_an_offset_grid_at_any_tile_size(method):
    truth, pan = scene((150, 150))
    write("coarse.tif", np.zeros((45, 45)), 33.3, (-4, 3))
    jobs.degrade(write("truth.tif", truth), "seen.tif", like="coarse.tif")
    coarse = read("seen.tif")
    coarse[0, field((45, 45), 3, 3) > 0.9] = coarse[1, :4] = pan[100:, 120:] = np.nan
    write("coarse.tif", coarse, 33.3, (-4, 3))
    write("fine.tif", pan)
    holes, result = np.isnan(run(jobs.atprk)), run(method)
    assert np.array_equal(np.isnan(result), holes)
    assert (
        np.nanmax(np.abs(result - truth))
        < {jobs.broveyhaze: 7, jobs.gsa: 4}.get(method, 2.5) * truth[0].std()
    )
    np.testing.assert_allclose(run(method, tile_size=40), result, atol=0.02)


@every_method
@pytest.mark.parametrize("cells", [1, 3, 16])
@pytest.mark.parametrize("contrast", [0, 10])
def test_constant_and_empty_bands_get_the_trivial_answer(method, cells, contrast):
    pan = 100 + contrast * field((4 * cells, 4 * cells))
    write("fine.tif", pan)
    seen = block_mean(pan, 4)
    write("coarse.tif", [0 * seen + 7, seen * np.nan, seen - 100], 40)
    constant, empty, signed = run(method)
    # AWLP shares its detail among all bands, as published.
    assert constant == pytest.approx(7, abs=1e-3 if method is not jobs.awlp else 50)
    assert np.isnan(empty).all()
    assert np.abs(signed).max() <= 10 * contrast + 1e-3


def test_several_fine_bands_are_refused():
    write_pair()
    with pytest.raises(jobs.FinescaleError, match=r"2 bands.*finescale:pansharpen"):
        jobs.gs("coarse.tif", ["fine.tif", "fine.tif"], "out.tif")
