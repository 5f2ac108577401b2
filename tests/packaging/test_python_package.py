"""The wheel and a git URL install outside the checkout, and run the main job."""

import os
import shutil
import subprocess
import sys

import pytest

from scripts.qgis_profile import ROOT
from support import incoherence, write_pair

PROGRAM = """
import pathlib, finescale
from finescale.core import jobs
assert pathlib.Path(finescale.__file__).parents[1] == pathlib.Path("site").absolute()
assert all(getattr(jobs, name) for name in jobs.__all__)
jobs.atprk(coarse="coarse.tif", fine="fine.tif", output="out.tif", psf="box")
"""


def call(*command, **options):
    subprocess.run(list(map(str, command)), check=True, **options)


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_it_installs_and_sharpens(kind, tmp_path):
    source = tmp_path / "source"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build")
    )
    pip = (sys.executable, "-m", "pip", "--quiet")
    if kind == "wheel":
        call(*pip, "wheel", "--no-deps", source)
        (package,) = tmp_path.glob("finescale-*.whl")
    else:
        git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=")
        for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "Test"]):
            call(*git, *step)
        package = f"git+{source.as_uri()}"
    call(*pip, "install", "--no-deps", "--target", "site", package)
    write_pair()
    call(sys.executable, "-c", PROGRAM, env={**os.environ, "PYTHONPATH": str(tmp_path / "site")})
    assert incoherence("out.tif", "coarse.tif") < 1e-4
    shipped = {
        path.relative_to(tmp_path / "site/finescale")
        for path in tmp_path.glob("site/finescale/core/**/*.*")
    }
    assert shipped >= {path.relative_to(source) for path in source.glob("core/**/*.*")}
