"""One quick case of each family's benchmark, against the figure in docs/benchmarks.md."""

import re
from pathlib import Path

import pytest

from benchmarks import (
    environment,
    imagery,
    mapping,
    priors,
    real_fractions,
    real_sensors,
    sharpening,
    simulation,
    texture,
)
from finescale.core import arrays
from scripts.qgis_profile import ROOT
from support import DATA, needs_data

pytestmark = needs_data


def documented(column, *row):
    """The numbers under this heading, in the first row that starts with these cells."""
    for table in re.findall(r"(?:^\|.*\n)+", (ROOT / "docs/benchmarks.md").read_text(), re.M):
        header, *lines = ([c.strip() for c in one.split("|")[1:-1]] for one in table.splitlines())
        for cells in lines if column in header else ():
            if tuple(cells[: len(row)]) == row:
                return [float(n) for n in re.findall(r"-?[\d.]+", cells[header.index(column)])]
    raise LookupError((column, row))


@pytest.mark.parametrize("method", ["pansharpen", "atprk", "gsa"])
def test_sharpening(method):
    scene = sharpening.wald_scene(DATA, Path(), "Rotterdam")
    options = {} if method == "gsa" else {"coherence": "auto"}
    trials = (sharpening.Wald(Path(), *scene, psf) for psf in ("box", "gaussian"))
    found = [trial.score(method, **options) for trial in trials]
    assert found == pytest.approx(documented("Rotterdam", f"`{method}`"), rel=0.02)


@pytest.mark.parametrize("method", ["spm", "spmrbf"])
def test_mapping(method):
    found = mapping.percent_correct(DATA, Path(), "rondonia", 8, method)
    assert [found] == pytest.approx(documented("rondonia, zoom 8", f"`{method}`"), abs=0.1)


def test_simulation():
    trial = simulation.Trial(Path(), simulation.value_cases(DATA)["Andes"])
    trial.draw("mps")
    scores, row = trial.scores(), ("Andes", "`mps`")
    # Means of a few draws, which differ between versions of the libraries.
    assert [scores.coverage] == pytest.approx(documented("intervals hold %", *row), abs=2.5)
    assert [scores.crps] == pytest.approx(documented("CRPS", *row), rel=0.03)
    trial = simulation.Trial(Path(), simulation.class_cases(DATA)["Strebelle"])
    trial.draw("mps", 10)
    scores, row = trial.scores(), ("Strebelle", "`mps`")
    assert [100 * scores.brier] == pytest.approx(documented("Brier x 100", *row), rel=0.12)
    assert scores.bodies < documented("bodies", *row)[0] + 1.5


def test_texture():
    found = dict(zip(texture.COLUMNS, texture.row(DATA / "texture/wood5", Path()), strict=True))
    for column in ("kriging, as published", "kriging", "sample", "grain"):
        assert [float(found[column])] == pytest.approx(documented(column, "wood5"), abs=0.03)


@pytest.mark.parametrize("method", ["wpp", "dps"])
def test_priors(method):
    fabric = priors.cases(DATA)[1]
    sensor = {"psf": fabric.psf}
    coarse = arrays.degrade(fabric.truth, fabric.zoom, **sensor)
    drawn = getattr(arrays, method)(coarse, fabric.reference, fabric.zoom, **sensor)
    found = arrays.assessimage(drawn, reference=fabric.truth, peak=255).psnr
    assert [found] == pytest.approx(documented("PSNR", fabric.name, f"`{method}`"), abs=0.1)


def test_real_sensors():
    pair = next(one for one in imagery.pairs(DATA, Path()) if one.name == "Rotterdam")
    expected = [documented(column, "Rotterdam")[0] for column in imagery.COLUMNS]
    assert pair.figures() == pytest.approx(expected, abs=0.02)
    assert [real_sensors.malmo(DATA, Path(), None)] == pytest.approx(
        documented("not told", "`pansharpen`"), rel=0.02
    )


def test_temperature_rain_and_people():
    wanted = (
        "Landsat 7 July, ratio 5",
        "Quesnel temperature, ratio 10",
        "Burundi lights, ratio 10",
    )
    cases = [case for case in environment.degraded_cases(DATA, Path()) if case.name in wanted]
    for case in (environment.madrid(DATA), *cases):
        found = dict(zip(environment.COLUMNS, environment.figures(case, Path()), strict=True))
        for column in ("over cubic", "held %"):
            assert [float(found[column])] == pytest.approx(documented(column, case.name), rel=0.03)


def test_real_fractions():
    cases = real_fractions.unmixed_cases(DATA, Path())
    case = next(one for one in cases if one.name == "Jasper Ridge, gaussian")
    columns = ("cubic", "`spm`", "`spm` with `FINE`")
    expected = [documented(column, case.name)[0] for column in columns]
    assert list(map(float, real_fractions.ways(case, Path())[:3])) == pytest.approx(
        expected, abs=0.3
    )
