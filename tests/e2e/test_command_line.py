import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from finescale.core import jobs
from scripts.qgis_profile import ROOT
from support import field, files_here, incoherence, read, write, write_pair


def test_band_files_are_sharpened_in_the_order_given(profile):
    write_pair()
    first, second = (
        write(f"{n}.tif", b, 40) for n, b in zip("za", read("coarse.tif"), strict=True)
    )
    result = profile.run(
        "atprk", COARSE=[first, second], FINE="fine.tif", PSF="gaussian", MTF="0.2,0.4",
        OUTPUT=Path("out.tif").absolute(), VARIANCE=Path("variance.tif").absolute(),
    )  # fmt: skip
    jobs.atprk("coarse.tif", "fine.tif", "expected.tif", psf="gaussian", mtf=[0.2, 0.4])
    assert read(result["OUTPUT"]) == pytest.approx(read("expected.tif"), rel=1e-5)
    assert read(result["VARIANCE"]).min() > 0
    assert result["COHERENCE_ERROR"] < 1e-4
    assert any("R²" in line for line in result["log"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"COARSE": "fine.tif", "FINE": "coarse.tif"}, "'fine' has smaller pixels"),
        ({"COARSE": ["coarse.tif", "absent.tif"]}, "no layer or file 'absent.tif'"),
        ({"FINE": "far.tif"}, "'coarse' does not overlap 'far'"),
        ({"PSF": "gauss"}, "PSF 'gauss' is unknown"),
        ({"OUTPUT": "out.gpkg"}, "'.gpkg' is not supported"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(profile, changes, message):
    write_pair()
    write("far.tif", field((48, 48)), shift=(1e5, 0))
    parameters = {"COARSE": "coarse.tif", "FINE": "fine.tif", "OUTPUT": "out.tif", **changes}
    process = profile.attempt("atprk", **parameters)
    assert process.returncode != 0
    assert message in process.stderr
    assert "Traceback" not in process.stderr + process.stdout
    assert [name for name in files_here() if "out" in name] == []


def test_the_demo_leaves_a_result_and_a_picture(tmp_path):
    subprocess.run([sys.executable, "-m", "scripts.demo", tmp_path], cwd=ROOT, check=True)
    assert Path("before_after.png").read_bytes().startswith(b"\x89PNG")
    assert np.corrcoef(read("sharpened.tif").ravel(), read("truth.tif").ravel())[0, 1] > 0.97
    assert incoherence("sharpened.tif", "coarse.tif") < 0.05  # clamped water aside, it is exact
