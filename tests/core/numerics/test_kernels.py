"""The compiled filters against SciPy's, and where compiled code is kept."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from finescale.core.numerics.filters import correlated, filtered
from scripts.qgis_profile import ROOT

PROGRAM = """
from pathlib import Path
from scripts.checkout import load_finescale
load_finescale()
from finescale.core.setup import private_folder
private_folder.use(Path("profile"))
import first, second
print(first.answer(), second.answer(), len(first.answer.stats.cache_hits))
"""
MODULE = "from finescale.core.numerics.jit import kernel\n@kernel\ndef answer():\n    return {}\n"


@given(st.integers(0, 6), st.integers(0, 6), st.integers(1, 20), st.integers(1, 20))
def test_filters_of_any_size_equal_scipys(down, across, height, width):
    rng = np.random.default_rng(down)
    image, taps = rng.random((height, width), np.float32), rng.random((2, 13))
    first, second = taps[0, : 2 * down + 1], taps[1, : 2 * across + 1]
    weights = np.outer(first, second) / first.sum() / second.sum()
    expected = ndimage.correlate(image, weights, mode="nearest")
    assert filtered(image, first, second) == pytest.approx(expected, abs=1e-5)
    square, large = np.outer(first, first[::-1]), rng.random((15, 15), np.float32)
    assert correlated(large, square) == pytest.approx(ndimage.correlate(large, square), abs=1e-4)


def test_compiled_code_outlives_its_file_unless_that_changes():
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path])}

    def install_and_run(second):
        Path("first.py").write_text(MODULE.format(1))
        Path("second.py").write_text(MODULE.format(second))
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, env=environment, text=True).split()

    assert (install_and_run(2), install_and_run(3)) == (["1", "2", "0"], ["1", "3", "1"])
    assert list(Path("profile", "compiled").glob("first.*"))
