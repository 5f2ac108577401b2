"""Order within a cell, as of water and elevation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from finescale.core import jobs
from finescale.core.mapping.order import ranks_within
from support import Log, block_mean, field, read, write

HEIGHT = field((160, 160), 1, 12) + 0.3 * field((160, 160), 2, 1.5)
LEVEL = np.linspace(
    -1.5, 1.5, 160
)  # so that the same height is wet in one place, and dry in another


@settings(max_examples=10)
@given(st.sampled_from([2, 5, 12]), st.integers(0, 99))
def test_ranks_agree_with_scipy_despite_ties_and_holes(side, seed):
    values = np.random.default_rng(seed).integers(9, size=(1, side, 2 * side)).astype(np.float32)
    values[values == 4] = np.nan
    found, own = ranks_within(values, side)[0, :, side:], values[0, :, side:]
    known = ~np.isnan(own)
    expected = (2 * stats.rankdata(own[known]) - 1) / max(known.sum(), 1) - 1
    assert found[known] == pytest.approx(expected, abs=1e-6)
    assert not found[~known].any()


def right_in_mixed_cells(covered, layer, **options):
    share = block_mean(covered, 8)
    fine = None if layer is None else write("layer.tif", layer)
    found = read(jobs.spm(write("share.tif", share, 80), 8, "map.tif", fine=fine, **options))[0]
    assert np.array_equal(block_mean(found, 8), share)
    return np.mean((found == covered)[np.kron(share % 1, np.ones((8, 8))) > 0])


@pytest.mark.parametrize(("sign", "lowest"), [(1, "share"), (-1, "other")])
def test_water_takes_the_low_ground_and_snow_the_high(sign, lowest):
    covered, log = sign * HEIGHT < LEVEL, Log()
    assert right_in_mixed_cells(covered, None) < 0.9
    assert right_in_mixed_cells(covered, HEIGHT, feedback=log) > 0.94
    assert f"'{lowest}' takes the low values" in log.text


def test_an_unrelated_layer_teaches_no_order():
    covered, log = HEIGHT < LEVEL, Log()
    misled = right_in_mixed_cells(covered, field(HEIGHT.shape, 7, 3), feedback=log)
    assert misled > right_in_mixed_cells(covered, None) - 0.02
    assert "low values" not in log.text
