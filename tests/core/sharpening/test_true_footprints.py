"""Coarse pixels of another CRS or rotation, checked against sub-pixel points that are counted."""

import pickle

import numpy as np
import pytest
from rasterio import warp
from rasterio.crs import CRS
from rasterio.transform import Affine
from scipy import ndimage

from finescale.core import jobs
from finescale.core.geostat.oblique import Corners, ObliqueOverlay
from finescale.core.numerics.tile import Geometry
from finescale.core.raster.grid import Grid
from finescale.core.raster.true_grid import TrueGrid
from support import LEFT, TOP, UTM, Log, block_mean, field, read, rmse, write

SIDE, POINTS = 96, 12
SINUSOIDAL = "+proj=sinu +lon_0=-20 +R=6371007.181 +units=m"
INNER = np.s_[..., 14:-14, 14:-14]


def observe(truth, kind, totals=False):
    """Writes coarse.tif, and returns the function that sees a fine image as it does."""
    centres = 10 * (np.arange(SIDE * POINTS) + 0.5) / POINTS
    x, y = (one.ravel() for one in np.meshgrid(LEFT + centres, TOP - centres))
    crs, steps = {
        "sinusoidal": (SINUSOIDAL, (60, 0, 0, -60)),
        "geographic": ("EPSG:4326", (6e-4, 0, 0, -6e-4)),
        "rotated": (UTM, (54, 26, 26, -54)),
    }[kind]
    # Over a kilometre, a projection is linear to a few centimetres.
    known = np.array([[LEFT, LEFT + 960, LEFT, LEFT + 960], [TOP, TOP, TOP - 960, TOP - 960]])
    there = np.array(warp.transform(UTM, crs, *known))
    offsets = known - known.mean(axis=1, keepdims=True)
    linear = there @ np.linalg.pinv(offsets)
    inverse = np.linalg.inv(np.reshape(steps, (2, 2)))
    places = inverse @ linear @ (np.array([x, y]) - known.mean(axis=1, keepdims=True))
    corner = places.min(axis=1) - 0.3
    columns, rows = (places - corner[:, None]).astype(int)
    shape = rows.max() + 1, columns.max() + 1
    left, top = there.mean(axis=1) + np.reshape(steps, (2, 2)) @ corner

    def add(image):
        points = np.kron(image, np.ones((POINTS, POINTS))).ravel() / POINTS**2
        return np.bincount(rows * shape[1] + columns, points, np.prod(shape)).reshape(shape)

    areas = add(np.ones((SIDE, SIDE)))
    on_edge = add(np.pad(np.zeros((SIDE - 2, SIDE - 2)), 1, constant_values=1)) > 0
    divisors = np.where((areas > 0) & ~on_edge, 1 if totals else areas, np.nan)
    transform = Affine(*steps[:2], left, *steps[2:], top)
    write("coarse.tif", add(truth) / divisors, crs=crs, transform=transform)
    return lambda image: add(np.nan_to_num(image)) / divisors


@pytest.fixture
def truth():
    write("fine.tif", cover := field((SIDE, SIDE), 0, 1.2))
    return 10 + cover + 0.3 * field((SIDE, SIDE), 1, 9)


def test_shares_of_a_turned_pixel_are_those_of_its_geometry():
    # A square of area 2, standing on a corner: its middle is the point (1.5, 1.5).
    corners = np.array([[[0.5, 1.5], [1.5, 2.5]], [[1.5, 2.5], [0.5, 1.5]], np.zeros((2, 2))])
    overlay = ObliqueOverlay.of(Corners(corners, np.arange(2.0)), (3, 3))
    tips = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 8
    assert overlay.sums(np.ones((1, 1)))[0] == pytest.approx(tips)
    assert overlay.areas[tips > 0] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("kind", "job"),
    [("sinusoidal", jobs.downscale), ("geographic", jobs.atprk), ("rotated", jobs.aatprk)],
)
def test_exact_means_hold_on_their_own_cells_and_lose_no_accuracy(truth, kind, job):
    job(write("nested.tif", block_mean(truth, 6), 60), "fine.tif", "plain.tif")
    seen = observe(truth, kind)
    result = job("coarse.tif", "fine.tif", "out.tif", feedback=(log := Log()))
    fine, coarse = read("out.tif")[0], read("coarse.tif")[0]
    assert rmse(fine[INNER], truth[INNER]) < rmse(read("plain.tif")[INNER], truth[INNER]) + 0.02
    assert result.coherence_error < 1e-6
    # Counting points is itself only this exact.
    assert np.nanmax(np.abs(seen(fine) - coarse)) < 0.02
    assert "true footprints are used. Coherence holds on those pixels" in log.text
    assert np.isnan(fine[INNER]).sum() == 0 < np.isnan(fine).sum()


def test_a_blurred_and_noisy_sensor_gains_as_much_as_in_one_crs(truth):
    blurred = ndimage.gaussian_filter(truth, 2.5) + 0.2 * field(truth.shape, 2, 0.1)
    jobs.downscale(
        write("nested.tif", block_mean(blurred, 6), 60), "fine.tif", "plain.tif", noise=0.03
    )
    observe(blurred, "sinusoidal")
    jobs.downscale("coarse.tif", "fine.tif", "out.tif", noise=0.03, feedback=(log := Log()))
    errors = [rmse(read(name)[INNER], truth[INNER]) for name in ("out.tif", "plain.tif")]
    assert errors[0] < errors[1] + 0.1 * truth.std()
    assert "Coherence holds on upright pixels of their size" in log.text


def test_totals_add_up_in_each_true_cell(truth):
    seen = observe(np.exp(truth - 10), "rotated", totals=True)
    jobs.atprk("coarse.tif", "fine.tif", "out.tif", quantity="total")
    fine, coarse = read("out.tif")[0], read("coarse.tif")[0]
    assert np.nansum(fine) == pytest.approx(np.nansum(coarse), rel=1e-5)
    assert seen(fine) == pytest.approx(coarse, rel=0.03, nan_ok=True)
    assert np.nanmin(fine) == 0


@pytest.mark.parametrize("options", [{"lower": 9}, {"quantity": "total"}])
def test_tiles_agree(options):
    write("fine.tif", cover := field((40, 400), 0, 1.2))
    turned = Affine(38, 5, LEFT - 400, 5, -38, TOP + 100)
    write("coarse.tif", 11 + field((30, 130), 1, 1).clip(-1.9), transform=turned)
    for name, size in (("whole.tif", 512), ("tiled.tif", 100)):
        jobs.atprk("coarse.tif", "fine.tif", name, psf="box", tile_size=size, **options)
    assert read("whole.tif")[0].shape == cover.shape
    assert read("tiled.tif") == pytest.approx(read("whole.tif"), abs=1e-4, nan_ok=True)


def test_a_scene_round_a_pole_has_no_true_grid_and_one_beside_it_does():
    world = Grid(Affine(1, 0, -180, 0, -1, 90), CRS.from_epsg(4326), (180, 360))
    nested = Geometry.of_zoom((20, 20), 5)
    around, beside = (
        Grid.north_up_at(left, 5e5, 1e4, (100, 100), "EPSG:3413") for left in (-5e5, 2e6)
    )
    assert TrueGrid.of(world, around, nested) is None
    found = TrueGrid.of(world, beside, nested)
    assert pickle.loads(pickle.dumps(found)).span == found.span > 1


def test_a_lossy_files_misfit_is_measured_and_not_mended(truth):
    observe(truth, "rotated")
    lossy = {"COMPRESS": "LERC", "MAX_Z_ERROR": 0.5}
    result = jobs.atprk("coarse.tif", "fine.tif", "out.tif", psf="box", creation_options=lossy)
    assert result.coherence_error > 1e-3
