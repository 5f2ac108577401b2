"""The steps of simulating measurements, each against a known value."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from finescale.core.multipoint.classes import crossing
from finescale.core.multipoint.roughness import Roughness
from finescale.core.multipoint.spread import Moments, octaves
from finescale.core.multipoint.stretch import Stretch, example_bounds, fit_poles
from support import block_mean, field

INF = np.inf
GROUND = field((150, 150), 0, 2)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from([1e-3, 0.1, 30, INF]), st.sampled_from([1e-3, 0.1, 30, INF]))
def test_a_stretch_rises_is_undone_and_has_the_stated_slope(below, above):
    stretch = Stretch(np.array([[0.0, 1.0]]), np.array([[-below, 1 + above]]))
    values = np.linspace(0, 1, 201)[None, None]
    stretched = stretch(values)
    assert (np.diff(stretched) > 0).all()
    np.testing.assert_allclose(stretch.inverse(stretched), values, atol=3e-5)
    slopes = np.gradient(stretched[0, 0], 0.005)[40:-40]
    room = np.minimum(values, 1 - values)[0, 0, 40:-40]
    np.testing.assert_allclose(stretch.room(values)[0, 0, 40:-40], room * slopes, rtol=0.01)


@pytest.mark.parametrize("offset", [0.2, 0.4])
def test_the_pole_of_a_shifted_log_normal_field_is_recovered(offset):
    values = np.maximum(np.exp(0.5 * GROUND) - offset, 0)
    assert fit_poles([values], (0, INF)) == (pytest.approx(-offset, abs=0.3), INF)
    assert fit_poles([-values], (-INF, 0)) == (-INF, pytest.approx(offset, abs=0.3))


def test_a_normal_field_is_not_stretched_and_one_with_two_plateaus_is():
    assert fit_poles([GROUND + 5], (0, INF)) == (-INF, INF)
    assert fit_poles([np.tanh(2 * GROUND)], (-1, 1)) == pytest.approx((-1, 1), abs=0.01)


def test_the_scale_bends_steadily_as_the_skew_grows():
    skews = np.linspace(0.05, 1.2, 24)
    fields = (np.exp(skew * GROUND) for skew in skews)
    departures = []
    for values in fields:
        stretch = Stretch(np.array([[0, INF]]), np.array([fit_poles([values], (0, INF))]))
        departures.append(1 - np.corrcoef(stretch(values[None]).ravel(), GROUND.ravel())[0, 1])
    assert max(departures) < 0.05  # without a stretch, the last is 0.3


def test_a_pile_is_a_bound_despite_odd_pixels_and_gives_way_to_the_coarse_data():
    fine = np.maximum(GROUND, -1).ravel() + 100
    fine[:3] = 0
    coarse = np.array([99.0, 101.0])
    assert example_bounds(fine, coarse, (0, INF), 0) == (99, INF)
    assert example_bounds(fine, coarse - 0.01, (0, INF), 0.02) == (99, INF)
    assert example_bounds(fine, coarse - 0.01, (0, INF), 0) == (pytest.approx(98.9), INF)
    assert example_bounds(GROUND.ravel() + 100, coarse, (0, INF), 0) == (0, INF)


@pytest.mark.parametrize("own", [0.1, 0.5])
def test_the_gains_give_the_true_variance_and_a_spread_as_large_as_the_error(own):
    rng = np.random.default_rng(0)
    known, unknown, bias, *draws = rng.normal(size=(9, 40_000))
    true = known + unknown
    voted, fresh = 0.8 * known + 0.5 * bias + own * np.array(draws[:3]), np.array(draws[3:])
    g, h = Moments.of(true, voted, fresh).gains()
    first, second, _ = g * voted + h * fresh
    assert first.var() == pytest.approx(true.var(), rel=0.02)
    assert np.std(first - second) / np.std(first - true) == pytest.approx(0.97, abs=0.015)


def test_octaves_add_up():
    np.testing.assert_allclose(sum(octaves(GROUND, 8)), GROUND, atol=1e-12)


def test_ground_with_twice_the_contrast_is_predicted_to_be_nearly_twice_as_rough():
    cells = block_mean(GROUND, 5)[None]
    sizes = block_mean(np.abs(GROUND - np.kron(cells[0], np.ones((5, 5)))), 5)[None]
    room = np.ones_like(cells)
    model = Roughness.fit([cells], [room], [sizes])
    usual, doubled = (np.exp(model.logarithm(n * cells, room)).mean() for n in (1, 2))
    assert usual == pytest.approx(1.1 * sizes.mean(), rel=0.1)
    assert 1.6 < doubled / usual < 2


@pytest.mark.parametrize(("zero", "found"), [(-1, 0), (0.3, 0.3), (1, 1), (2.5, 2.5), (9, 3)])
def test_the_crossing_of_a_line_is_found(zero, found):
    assert crossing(lambda step: step - zero, 4) == pytest.approx(found)
