"""The child process, and the platforms' rules, imitated."""

import math
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from finescale.core import jobs
from finescale.core.base.layer import Area, Features, Layer
from finescale.core.child.keeper import KEEPER, Keeper
from finescale.core.child.messages import decoded, encoded
from finescale.core.setup import interpreters, private_folder
from scripts.loopback import wait_until
from scripts.qgis_profile import ROOT
from support import Log, files_here, needs_posix, read, write_pair

FILES = {"coarse": "coarse.tif", "fine": "fine.tif", "output": "out.tif"}
JOB = ("atprk", {**FILES, "tile_size": 64})


@pytest.fixture
def keeper():
    write_pair((60, 60))
    Path("out.tif").write_text("older")
    KEEPER.dismiss()  # a child of QGIS, if its tests ran in this process
    keeper = Keeper()
    yield keeper
    keeper.dismiss()


def run(keeper, log=None, **settings):
    return keeper.ask("job", JOB, log or Log(), settings, ["out.tif"])


def children(parent=None):
    found = psutil.Process(parent).children()
    return [one.pid for one in found if is_child(one.pid)]


def is_child(pid):
    try:
        return "start.py" in " ".join(psutil.Process(pid).cmdline())
    except psutil.Error:
        return False


def assert_untouched():
    assert Path("out.tif").read_text() == "older"
    assert files_here() == ["coarse.tif", "fine.tif", "out.tif"]
    assert not children()


class Signalling(Log):
    def __init__(self, number, cancels=False):
        super().__init__()
        self.number, self.cancels, self.sent = number, cancels, False

    def info(self, message):
        if message.startswith("Output grid"):
            os.kill(children()[0], self.number)
            self.sent = True

    def cancelled(self):
        return self.cancels and self.sent


leaves = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()


@given(st.recursive(leaves, lambda s: st.lists(s) | st.tuples(s, s) | st.dictionaries(leaves, s)))
def test_a_message_arrives_as_it_was(value):
    layer = Layer("é.tif", "x", "", {1: [(-math.inf, 0.5)]}, frozenset({2}), {3: "water"})
    message = (value, [layer], Area(0, 1, 2, 3), Features("a", "", [({"b": value}, None)]))
    assert encoded(*message).count(b"\n") == 1
    assert decoded(encoded(*message)) == message


def test_a_job_gives_what_it_gives_here_and_the_child_serves_again(keeper):
    log, own = Log(), Log()
    expected = jobs.atprk("coarse.tif", "fine.tif", "own.tif", tile_size=64, feedback=own)
    results = run(keeper, log)
    np.testing.assert_allclose(read("out.tif"), read("own.tif"), rtol=1e-6)
    assert (results["used_psf"], log.steps[-1]) == (expected.used_psf, 1)
    assert log.lines[-1][:30] == own.lines[-1][:30]
    first = children()
    run(keeper)
    assert children() == first
    run(keeper, AWS_REGION="elsewhere")
    assert psutil.Process(children()[0]).environ()["AWS_REGION"] == "elsewhere"


@pytest.mark.parametrize(
    ("name", "cause"),
    [pytest.param("SIGKILL", "ran out of memory", marks=needs_posix), ("SIGSEGV", "crashed")],
)
def test_a_death_is_a_clear_error(keeper, name, cause):
    with pytest.raises(jobs.FinescaleError, match=cause):
        run(keeper, Signalling(getattr(signal, name)))
    assert_untouched()


@needs_posix
def test_a_child_that_cannot_answer_is_still_cancelled(keeper):
    with pytest.raises(jobs.Cancelled):
        run(keeper, Signalling(signal.SIGSTOP, cancels=True))
    assert_untouched()


def test_no_child_outlives_its_parent(keeper):
    script = (
        "from scripts.checkout import load_finescale as load; load()\n"
        "import time\n"
        "from finescale.core.child.keeper import KEEPER, Feedback\n"
        "class Waiting(Feedback):\n"
        "    def info(self, message): print(flush=True); time.sleep(600)\n"
        f"KEEPER.ask('job', {('atprk', {**FILES, 'tile_size': 2})}, Waiting(), {{}})"
    )
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    with subprocess.Popen(
        [sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE
    ) as parent:
        parent.stdout.readline()
        (child,) = children(parent.pid)
        parent.kill()
    wait_until(lambda: not is_child(child), 20)
    assert Path("out.tif").read_text() == "older"


def program(path, script):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return path


def as_bundled(monkeypatch, qgis):
    monkeypatch.setattr(sys, "executable", str(qgis))
    monkeypatch.setattr(sys, "prefix", str(qgis.parents[1] / "Frameworks"))


@needs_posix
@pytest.mark.parametrize("has_wrapper", [True, False])
def test_the_python_of_macos_starts_only_with_its_home(
    keeper, monkeypatch, tmp_path_factory, has_wrapper
):
    folder, real = tmp_path_factory.mktemp("QGIS.app") / "MacOS", sys.executable
    name = f"python{sys.version_info[0]}.{sys.version_info[1]}"
    bare = program(
        folder / name, f'[ "$PYTHONHOME" ] || exit 1; unset PYTHONHOME; exec {real} "$@"'
    )
    program(folder / "python3", """echo '["tuple", "started", "another Python"]'; sleep 60""")
    if has_wrapper:
        program(folder / "python", f'echo hello; PYTHONHOME=here {bare} "$@"')
    as_bundled(monkeypatch, program(folder / "QGIS", "touch window"))
    run(keeper, log := Log())
    assert (read("out.tif").shape, "inside QGIS" in log.text) == ((2, 240, 240), False)


def test_where_no_python_starts_the_job_runs_here(keeper, monkeypatch, tmp_path_factory):
    as_bundled(monkeypatch, tmp_path_factory.mktemp("empty") / "bin" / "qgis")
    assert interpreters.candidates() == []
    run(keeper, log := Log())
    assert "runs inside QGIS" in log.warnings[0]
    assert read("out.tif").shape == (2, 240, 240)


def test_no_console_opens_and_no_stream_is_needed_on_windows(keeper, monkeypatch):
    flags, start = [], subprocess.Popen

    def noting(*arguments, creationflags=0, **options):
        flags.append(creationflags)
        return start(*arguments, **options)

    with monkeypatch.context() as windows:
        windows.setattr(subprocess, "CREATE_NO_WINDOW", 0x08000000, raising=False)
        windows.setattr(subprocess, "Popen", noting)
        windows.setattr(sys, "stdout", None)
        windows.setattr(sys, "stderr", None)
        run(keeper)
    assert flags == [0x08000000]


def test_private_packages_are_on_the_childs_path_alone(keeper, monkeypatch, tmp_path_factory):
    monkeypatch.setattr(private_folder, "root", tmp_path_factory.mktemp("private"))
    package = private_folder.folder() / "packages-1" / "rasterio"
    (package / "proj_data").mkdir(parents=True)
    (package / "__init__.py").write_text(
        "import os; raise ImportError([os.getenv(k) for k in ('PROJ_DATA', 'GDAL_DRIVER_PATH')])"
    )
    with pytest.raises(
        jobs.FinescaleError, match=r"rasterio is broken \(ImportError: \[None, None"
    ):
        run(keeper, PROJ_DATA="/osgeo4w/proj", GDAL_DRIVER_PATH="/osgeo4w/plugins")
    assert str(package.parent) not in sys.path
