"""comparesimulation, against the tools that it runs."""

import csv
from pathlib import Path

import numpy as np
import pytest

from finescale.core import arrays, jobs
from finescale.core.base.errors import FinescaleError
from support import Log, class_map, field, read, write


def compare(**options):
    result = jobs.comparesimulation(
        "truth.tif", "training.tif", 4, "r.html", table="t.csv", **options
    )
    return result, {
        row["method"]: row for row in csv.DictReader(Path("t.csv").read_text().splitlines())
    }


def write_images(hole=False):
    truth = 100 + 20 * field((48, 48), 1, 1)
    if hole:
        truth[10:21, 7:18] = np.nan
    write("truth.tif", truth)
    write("training.tif", 100 + 20 * field((60, 60), 2, 1))


def test_its_figures_are_those_of_the_separate_tools():
    write_images()
    result, rows = compare(methods="gaussiansr,mpsisomap", psf="bicubic", realizations=2, seed=5)
    assert result.ranking == ("gaussiansr", "cubic interpolation")
    assert "mpsisomap is left out" in Path("r.html").read_text()
    jobs.degrade("truth.tif", "coarse.tif", zoom=4, psf="bicubic")
    jobs.gaussiansr("coarse.tif", "training.tif", 4, "d.tif", psf="bicubic", realizations=2, seed=5)
    ensemble = jobs.assesssimulation("d.tif", "training.tif", "s.html", reference="truth.tif")
    for name in ("crps", "variogram_error", "spread_ratio"):
        assert float(rows["gaussiansr"][name.upper()]) == pytest.approx(
            getattr(ensemble, name), 1e-4
        )
    each = [arrays.assessimage(one, reference=read("truth.tif")[0]) for one in read("d.tif")]
    for name in ("psnr", "ssim"):
        expected = np.mean([getattr(one, name) for one in each])
        assert float(rows["gaussiansr"][name.upper()]) == pytest.approx(expected, 1e-4)
    cubic = rows["cubic interpolation"]
    assert float(rows["gaussiansr"]["COHERENCE_ERROR"]) < 1e-5 < float(cubic["COHERENCE_ERROR"])
    assert float(cubic["SPREAD_RATIO"]) == 0


def test_holes_are_left_out_and_a_methods_warning_is_passed_on():
    write_images(hole=True)
    write("training.tif", 900 * field((60, 60), 2, 1))
    log = Log()
    _, rows = compare(methods="gaussiansr", feedback=log)
    assert all(np.isfinite(float(value)) for value in list(rows["gaussiansr"].values())[2:])
    assert any("does not match" in line for line in log.warnings)


def test_a_class_map_gets_the_methods_and_the_scores_for_classes():
    write("truth.tif", 10 * class_map((40, 40), 3, 1) + 5, dtype="uint8")
    write("training.tif", 10 * class_map((48, 48), 3, 2) + 5, dtype="uint8")
    result, rows = compare(methods="mps,wpp", realizations=2)
    assert result.ranking == ("mps", "cubic interpolation")
    assert float(rows["mps"]["COHERENCE_ERROR"]) == 0
    cubic = rows["cubic interpolation"]
    assert 0.8 < float(cubic["PCC"]) / 100 == pytest.approx(1 - float(cubic["BRIER"]))
    with pytest.raises(FinescaleError, match=r"No method applies\. wpp .* not classes"):
        compare(methods="wpp")


def test_inputs_that_cannot_be_compared_are_refused():
    write_images()
    with pytest.raises(FinescaleError, match="under 4 x 4 coarse ones"):
        jobs.comparesimulation("truth.tif", "training.tif", 16, "r.html")
    write("training.tif", np.ones((2, 30, 30)))
    with pytest.raises(FinescaleError, match="has 2 bands, and 1 are needed"):
        compare()
    assert not Path("r.html").exists()
