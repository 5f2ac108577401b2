"""The ready models and the manual's commands, through qgis_process on the demo scene."""

import csv
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from scripts.qgis_profile import ROOT
from support import read, rmse, write

EXAMPLES = {
    f"{page.stem}-{number}": match.groups()
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    for number, match in enumerate(
        re.finditer(r"```(sh|python)\n(.*?)```", page.read_text("utf-8"), re.S)
    )
    if match[2].startswith(("qgis_process", "from finescale.core import jobs", "import numpy"))
}


@pytest.fixture
def scene(demo, tmp_path):
    shutil.copytree(demo["OUTPUT"], tmp_path, dirs_exist_ok=True)


def run_model(profile, name, outputs, **inputs):
    files = {key: Path(value).absolute() for key, value in (inputs | outputs).items()}
    profile.run(str(ROOT / "models" / f"{name}.model3"), **files)
    return list(csv.DictReader(Path("scores.csv").read_text().splitlines()))


@pytest.mark.parametrize(("more", "least"), [({}, 0.84), ({"fine": "pan.tif"}, 0.865)])
def test_the_land_cover_model(profile, scene, more, least):
    outputs = {"unmix:fractions": "f.tif", "spm:map": "map.tif", "assess:scores": "scores.csv"}
    rows = run_model(
        profile,
        "land_cover",
        outputs,
        image="coarse.tif",
        endmembers="endmembers.csv",
        reference="landcover.tif",
        **more,
    )
    assert rows[0]["class"] == "water"
    assert (read("map.tif") == read("landcover.tif")).mean() > least


def test_the_wald_model(profile, scene):
    outputs = {"sharpen:sharpened": "out.tif", "assess:scores": "scores.csv"}
    assert (
        float(run_model(profile, "wald", outputs, coarse="coarse.tif", fine="pan.tif")[0]["CC"])
        > 0.9
    )


def test_the_temperature_model(profile, scene):
    outputs = {"sharpen:downscaled": "out.tif", "assess:scores": "scores.csv"}
    layers = {name: f"{name}.tif" for name in ("temperature", "ndvi", "elevation")}
    assert float(run_model(profile, "temperature", outputs, **layers)[0]["COHERENCE_ERROR"]) < 0.2
    truth, blocky = read("temperature_truth.tif"), read("temperature.tif").repeat(8, 1).repeat(8, 2)
    assert rmse(read("out.tif"), truth) < 0.8 * rmse(blocky, truth)


def test_the_dates_model(profile, scene):
    files = {"coarse": "later.tif", "fine": "truth.tif", "downscale:downscaled": "out.tif"}
    profile.run(str(ROOT / "models" / "dates.model3"), **files)
    truth, blocky = read("later_truth.tif"), read("later.tif").repeat(8, 1).repeat(8, 2)
    assert rmse(read("out.tif"), truth) < 0.5 * rmse(blocky, truth)


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_example_in_the_manual_runs(profile, scene, example, tmp_path_factory):
    language, text = EXAMPLES[example]
    truth = read("truth.tif")[:, :192, :192]
    # Stand-ins for Landsat's and Sentinel-2's band files.
    for number, name in enumerate(sorted(set(re.findall(r"\w*B\d\w?\.(?:TIF|jp2)", text)))):
        zoom = (
            1
            if name.endswith(("B8.TIF", "B02.jp2", "B03.jp2", "B04.jp2", "B08.jp2"))
            else 6
            if "B01" in name
            else 2
        )
        write(
            name,
            truth[number % 6].reshape(-1, zoom, 192 // zoom, zoom).mean((1, 3)),
            10 * zoom,
            dtype="uint16",
        )
    if language == "python":
        exec(text, {})
    else:
        from scripts.loopback import Loopback

        script = text.replace("qgis_process", profile.program).replace("models/", f"{ROOT}/models/")
        if "SCHEDULER" not in text:
            subprocess.run(["sh", "-ec", script], env=profile.environment, check=True)
        else:
            with Loopback(tmp_path_factory.mktemp("cluster")) as cluster:
                cluster.add_workers(2)
                script = script.replace("tcp://head:8786", cluster.address)
                subprocess.run(["sh", "-ec", script], env=profile.environment, check=True)
            profile.run("pansharpen", COARSE="coarse.tif", FINE="pan.tif", OUTPUT="threaded.tif")
            assert rmse(read("sharp.tif"), read("threaded.tif")) == 0
    assert all(Path(name).exists() for name in re.findall(r'(?:OUTPUT|output)="?([\w.]+)', text))
