"""A sensor's blur and noise, judged by a fine image of another place."""

import numpy as np
import pytest
from scipy import optimize

from finescale.core.geostat.psf import BOX, Psf
from finescale.core.sensor import local_spectra
from finescale.core.sensor.by_example import Instrument, fit_instrument
from finescale.core.sensor.footprint import Footprint
from finescale.core.sensor.prior import Known
from support import field

ZOOM = 4


def ground(seed, side=160):
    return sum(s * field((side, side), 10 * seed + n, s) for n, s in enumerate((1, 2, 4, 8)))[None]


EXAMPLE, TRUTH = ground(0, 200), ground(1)


def fitted(blur, deviation, truth=TRUTH, example=EXAMPLE, floor=-np.inf, odd=False, **known):
    sensor = Instrument((Footprint(BOX, (blur, blur)),), np.array([deviation]), np.zeros(1))
    cells = sensor.record(truth, ZOOM, np.random.default_rng(0))
    if odd:
        cells[0, 10, 10], cells[0, 25:32, 15:22] = 1e4, np.nan
    found = fit_instrument(cells, [example], ZOOM, Known(**known), [floor])
    return found.footprints[0].blur[0], found.noise[0]


def test_white_noise_has_its_variance_in_every_ring():
    noise = 3 * np.random.default_rng(0).normal(size=(200, 200))
    assert local_spectra.window_spectra(noise).mean(axis=0) == pytest.approx([9] * 6, rel=0.12)


def test_the_misfit_is_that_at_the_level_which_a_search_finds():
    shape, counts = local_spectra.FREQUENCIES**-2.0, local_spectra._COUNTS
    power = (2 * shape + 1) * np.random.default_rng(0).uniform(0.5, 1.5, 6)

    def whittle(level):
        ratios = power / (level * shape + 1)
        return counts @ (ratios - np.log(ratios) - 1) / 2

    least = optimize.minimize_scalar(whittle, bounds=(0, 20), method="bounded").fun
    found = local_spectra.misfit_per_cell(power[None], shape, np.ones(1))
    assert found == pytest.approx([8 * np.log1p(least / 8) / 36], rel=0.01)


@pytest.mark.parametrize("contrast", [0.4, 1, 3])
def test_block_means_stay_exact_at_any_contrast(contrast):
    assert [fitted(0, 0, contrast * ground(seed)) for seed in (1, 2, 3)] == [(0, 0)] * 3


@pytest.mark.parametrize(("blur", "noise"), [(0.15, 0.25), (0.35, 0.3), (0, 2.5)])
def test_blur_and_noise_are_recovered(blur, noise):
    assert fitted(blur, noise) == (pytest.approx(blur, abs=0.08), pytest.approx(noise, rel=0.25))


def test_the_estimate_follows_a_growing_blur_without_a_jump():
    blurs = np.arange(0, 0.2, 0.0125)
    found = np.array([fitted(blur, 0)[0] for blur in blurs])
    assert np.abs(found - blurs).max() < 0.07  # a slight blur is left to the ground
    assert np.abs(np.diff(found)).max() < 0.06


def test_a_saturated_cell_and_a_hole_change_little():
    assert fitted(0, 0, odd=True) == (0, 0)
    assert fitted(0.3, 0.3, odd=True) == pytest.approx(fitted(0.3, 0.3), rel=0.3)


def test_cells_below_a_floor_show_noise():
    truth, example = (np.maximum(one, 0) for one in (TRUTH[:, :64, :64], EXAMPLE))
    assert fitted(0, 1, truth, example, floor=0)[1] == pytest.approx(1, rel=0.3)


def test_what_is_stated_is_kept():
    assert fitted(0.15, 0.5, psfs=(Psf("gaussian"),))[0] == 0
    assert fitted(0.15, 0.5, noise=np.array([0.4])) == pytest.approx((0.15, 0.4), abs=0.06)


def test_too_few_cells_are_block_means_unless_the_sensor_is_known():
    few = TRUTH[:, :24, :24]
    assert fitted(0.15, 0.5, few) == (0, 0)
    assert fitted(0.15, 0.5, few, published=(0.3,))[0] == pytest.approx(0.15, abs=0.03)
