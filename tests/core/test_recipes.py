"""What the manual's recipes promise."""

import numpy as np
import pytest

from finescale.core import jobs
from support import field, incoherence, read, rmse, scene, write


@pytest.mark.parametrize("psf", ["box", "bicubic"])
def test_another_tools_result_is_made_coherent_and_keeps_its_detail(psf):
    truth, _ = scene((96, 96), 3)
    jobs.degrade(write("truth.tif", truth), "coarse.tif", zoom=4, psf=psf)
    # As a network might give it: with invented grain, a colour cast, and values from 0 to 1.
    other = (
        truth
        + 20 * field((96, 96), 7, 0.5)
        + [15 * field((96, 96), b, 9) + 30 * b for b in range(3)]
    )
    jobs.atprk("coarse.tif", write("other.tif", other / 4000), "coherent.tif", psf=psf)
    result = read("coherent.tif")
    assert incoherence("coherent.tif", "coarse.tif", psf) < 1e-4
    assert rmse(result, truth) < 0.6 * rmse(other, truth)
    assert rmse(np.diff(result), np.diff(other)) < 0.1 * np.diff(other).std()
