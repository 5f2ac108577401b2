"""The parts of `disaggregate`, each against something independent."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio import features
from scipy import optimize, sparse

from finescale.core.numerics.outlines import Outlines
from finescale.core.numerics.tile import Window
from finescale.core.zones import surface, totals
from finescale.core.zones.lattice import Lattice
from finescale.core.zones.means import restoring
from finescale.core.zones.neighbours import neighbour_pairs
from finescale.core.zones.runs import by_area, by_centres
from support import voronoi

WINDOW = Window(range(20), range(24))


def box(left, top, right, bottom):
    return np.array([[left, top], [right, top], [right, bottom], [left, bottom]], float)


def image_of(runs, shape=WINDOW.shape):
    return runs.painted(np.ones(len(runs.zones)), shape)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(3, 9), st.integers(1, 19))
def test_any_ring_holds_the_centres_that_gdal_finds_in_any_tile(seed, corners, side):
    ring = np.random.default_rng(seed).uniform(-5, 29, (corners, 2))  # most cross themselves
    shape = {"type": "Polygon", "coordinates": [[*ring.tolist(), ring[0].tolist()]]}
    found = np.zeros(WINDOW.shape)
    for tile in WINDOW.split(side):
        found[tile.within(WINDOW)] = image_of(by_centres(Outlines.of([[[ring]]]), tile), tile.shape)
    np.testing.assert_array_equal(found, features.rasterize([shape], WINDOW.shape))


def test_a_hole_is_left_out_and_overlapping_parts_count_once():
    outlines = Outlines.of([[[box(0, 0, 10, 10), box(2, 2, 4, 4)], [box(8, 8, 12, 12)]]])
    image = image_of(by_centres(outlines, WINDOW))
    assert (image.sum(), image.max(), image[3, 3]) == (100 - 4 + 16 - 4, 1, 0)


def test_neighbours_whose_border_runs_through_centres_share_no_pixel():
    halves = [
        [[np.array(corners, float)]]
        for corners in ([[0, 0], [20, 20], [0, 20]], [[0, 0], [20, 0], [20, 20]])
    ]
    assert (image_of(by_centres(Outlines.of(halves), WINDOW))[:, :20] == 1).all()


def test_a_zone_between_centres_is_shared_by_area():
    image = image_of(by_area(Outlines.of([[[box(2.75, 3, 3.5, 3.25)]]]), WINDOW.shape))
    assert (image[3, 2], image[3, 3], image.sum()) == (1 / 16, 1 / 8, 3 / 16)


def test_clipping_keeps_the_area_within():
    outlines = Outlines.of([[[box(-4, 0, 6, 10), box(-2, 2, 2, 4)[::-1]]], [[box(50, 0, 60, 5)]]])
    assert list(outlines.areas(2)) == [92, 50]
    assert list(
        outlines.clipped(np.zeros(2), np.full(2, 20.0)).divided(0.7).areas(2)
    ) == pytest.approx([56, 0])


@pytest.mark.parametrize("step", [1, 3, 7])
def test_supports_integrate_the_interpolated_surface(step):
    rng, window = np.random.default_rng(step), Window(range(5, 20), range(4, 24))
    lattice = Lattice(step, (19 // step + 2, 23 // step + 2))
    outlines = Outlines.of([[[rng.uniform(0, 24, (5, 2))]] for _ in range(3)])
    runs, weights, nodes = (
        by_centres(outlines, window),
        rng.random(window.shape),
        rng.random(lattice.size),
    )
    zones, places, values = lattice.supports(runs, weights, window)
    direct = runs.sums(weights * lattice.interpolated(nodes, window))
    np.testing.assert_allclose(
        np.bincount(zones, values * nodes[places]), np.bincount(runs.zones, direct)
    )


def supports_of(labels, aspect=1.0):
    matrix = sparse.csr_matrix((np.ones(labels.size), (labels.ravel(), np.arange(labels.size))))
    centres = (
        matrix @ np.indices(labels.shape).reshape(2, -1).T / np.bincount(labels.ravel())[:, None]
    )
    return surface.Supports.of(Lattice(1, labels.shape, aspect), matrix, neighbour_pairs(centres))


@pytest.mark.parametrize("aspect", [1.0, 0.5])
def test_the_surface_is_the_smoothest_by_a_dense_solve(aspect, monkeypatch):
    monkeypatch.setattr(surface, "_NUGGET", 0.0)
    supports, means = supports_of(voronoi((12, 15), 7), aspect), np.random.default_rng(0).random(7)
    down = np.kron(np.diff(np.eye(12), axis=0), np.eye(15))
    across = np.kron(np.eye(12), np.diff(np.eye(15), axis=0))
    roughness, averaging = (
        aspect * down.T @ down + across.T @ across / aspect,
        supports.matrix.toarray(),
    )
    system = np.block([[roughness, averaging.T], [averaging, np.zeros((7, 7))]])
    expected = np.linalg.solve(system, np.concatenate((np.zeros(180), means)))[:180]
    np.testing.assert_allclose(surface.smooth_offset(supports, means, 0, 1e-6), expected, atol=1e-4)


def test_the_factor_meets_ratios_that_differ_tenfold():
    supports, ratios = supports_of(voronoi((60, 70), 30)), 10 ** np.random.default_rng(0).random(30)
    met = supports.matrix @ surface.smooth_factor(supports, ratios) / ratios
    assert met.max() / met.min() < 1.03


def test_the_weights_gradient_is_that_of_their_loss():
    rng = np.random.default_rng(0)
    arguments = (
        rng.random((2, 30, 4)),
        rng.integers(1, 9, (2, 30)) * [[1], [0.5]],
        0.4,
        rng.normal(size=4),
    )
    at = rng.normal(size=4)
    numerical = optimize.approx_fprime(at, lambda t: totals._loss(t, *arguments)[0], 1e-7)
    np.testing.assert_allclose(totals._loss(at, *arguments)[1], numerical, atol=1e-5)


@given(
    st.lists(st.floats(0, 1), min_size=1, max_size=5), st.floats(0, 1), st.sampled_from([1, np.inf])
)
def test_restoring_a_mean_keeps_values_within_their_bounds(values, wanted, upper):
    values = np.round(values, 3)
    gain, offset = restoring(values.mean(keepdims=True), np.array([wanted]), (0, upper))
    restored = gain * values + offset
    assert restored.mean() == pytest.approx(wanted)
    assert -1e-9 <= restored.min() <= restored.max() <= upper + 1e-9
