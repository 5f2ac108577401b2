"""Gaps in the covariates are filled, and wide holes in all of them stay."""

import numpy as np
import pytest

from finescale.core import jobs
from support import block_mean, field, incoherence, read, rmse, write

SHAPE = (100, 100)
ROWS, COLUMNS = np.indices(SHAPE)
STRIPES = (ROWS + COLUMNS // 8) % 16 < 3
SPECKS = np.random.default_rng(0).random(SHAPE) < 0.2
CLOUD = np.hypot(ROWS - 40, COLUMNS - 55) < 22
FIRST = field(SHAPE, 0, 1.5) + field(SHAPE, 1, 8)
SECOND = FIRST + 0.3 * field(SHAPE, 2, 2)
TRUTH = 300 + 3 * FIRST - SECOND + field(SHAPE, 3, 15)


def result(first_gaps=False, second_gaps=False, job=jobs.downscale, name="first", **options):
    write("coarse.tif", block_mean(TRUTH, 5), 50)
    fine = [
        write(f"{name}.tif", np.where(first_gaps, np.nan, FIRST)),
        write("second.tif", np.where(second_gaps, np.nan, SECOND)),
    ]
    job("coarse.tif", fine, "out.tif", **options)
    return read("out.tif")[0]


@pytest.mark.parametrize("gaps", [STRIPES, SPECKS], ids=["stripes", "specks"])
def test_narrow_gaps_in_all_covariates_are_bridged_and_spoil_nothing(gaps):
    fine, plain = result(gaps, gaps), np.kron(block_mean(TRUTH, 5), np.ones((5, 5)))
    assert not np.isnan(fine).any()
    assert rmse(fine[~gaps], TRUTH[~gaps]) < 0.25 * rmse(plain, TRUTH)
    assert rmse(fine[gaps], TRUTH[gaps]) < 0.6 * rmse(plain, TRUTH)


@pytest.mark.parametrize("job", [jobs.downscale, jobs.atprk])
def test_in_a_wide_gap_the_other_covariate_serves(job):
    fine = result(CLOUD, job=job)
    assert incoherence("out.tif", "coarse.tif") < 1e-4
    job("coarse.tif", "second.tif", "other.tif")
    other = read("other.tif")[0]
    assert not np.isnan(fine).any()
    assert rmse(fine[CLOUD], TRUTH[CLOUD]) < 1.15 * rmse(other[CLOUD], TRUTH[CLOUD])
    errors = [rmse(one[~CLOUD], TRUTH[~CLOUD]) for one in (fine, result(job=job))]
    assert errors[0] < errors[1] + 0.02 * TRUTH.std()


def test_a_wide_hole_in_all_covariates_or_in_pan_stays_as_it_is():
    assert np.array_equal(np.isnan(result(CLOUD, CLOUD, jobs.atprk)), CLOUD)
    assert np.array_equal(np.isnan(result(CLOUD, job=jobs.pansharpen, name="pan")), CLOUD)


def test_totals_stay_out_of_every_gap():
    fine = result(CLOUD, SPECKS, jobs.atprk, quantity="total")
    assert np.array_equal(np.isnan(fine), CLOUD | SPECKS)


def test_tiles_fill_alike():
    whole = result(CLOUD | STRIPES, SPECKS, jobs.atprk)
    tiled = result(CLOUD | STRIPES, SPECKS, jobs.atprk, tile_size=35)
    assert tiled == pytest.approx(whole, abs=2e-3)
