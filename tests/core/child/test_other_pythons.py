"""Setting the packages up, and leaving a Python that macOS bars from loading them."""

import os
import sys
from pathlib import Path

import pytest

from finescale.core import jobs
from finescale.core.base.errors import MissingPackages
from finescale.core.child.installer import Installer
from finescale.core.child.keeper import Keeper
from finescale.core.setup import interpreters, private_folder
from support import Log, needs_posix, read, write_pair

JOB = ("degrade", {"fine": "fine.tif", "output": "out.tif", "zoom": 2})
# As llvmlite reports it: its own error, with the system's behind it.
SIGNED = """
try:
    raise OSError("dlopen(libllvmlite.dylib, 0x0006): code signature in <F00> not valid for use "
        "in process: mapping process and mapped file (non-platform) have different Team IDs")
except OSError:
    raise OSError("Could not find/load shared object file 'libllvmlite.dylib'")
"""
NO_COMPILING = "raise OSError(1, 'cannot allocate executable memory. This may be due to SELinux')"


def python(path, numba=None):
    """This Python under another name. Importing numba there runs the given code instead."""
    path.parent.mkdir(parents=True)
    startup = ""
    if numba:
        (path.parent / "sitecustomize.py").write_text(
            "import sys\n"
            "class Barring:\n"
            "    def find_spec(name, *_):\n"
            f"        if name == 'numba': exec({numba!r})\n"
            "sys.meta_path.insert(0, Barring)\n"
        )
        startup = f"PYTHONPATH={path.parent}"
    record = f'echo "$PYTHONHOME$PROJ_DATA" > {path.parent}/ran; unset PYTHONHOME'
    path.write_text(f'#!/bin/sh\n{record}\n{startup} exec {sys.executable} "$@"\n')
    path.chmod(0o755)
    return path


@pytest.fixture
def mac(monkeypatch, tmp_path):
    """Makes QGIS's Python one that fails so, on a machine whose only others are under `opt`."""

    def bar(numba):
        bundled = python(tmp_path / "QGIS.app" / "MacOS" / "python3", numba)
        monkeypatch.setattr(interpreters, "candidates", lambda: [interpreters.Interpreter(bundled)])
        return keeper

    write_pair()
    keeper = Keeper()
    monkeypatch.setattr(interpreters, "_USUAL_FOLDERS", [f"{tmp_path}/opt/*"])
    monkeypatch.setattr(os, "get_exec_path", lambda *_: [f"{tmp_path}/QGIS.app/MacOS"])
    yield bar
    keeper.dismiss()


@needs_posix
def test_a_barred_python_gives_way_to_the_first_other_that_works(mac, tmp_path):
    python(tmp_path / "opt" / "a" / "python3", NO_COMPILING)
    python(tmp_path / "opt" / "b" / "python3")
    keeper, log = mac(SIGNED), Log()
    keeper.ask("job", JOB, log, {"PYTHONHOME": "/bundle", "PROJ_DATA": "/bundle/proj"})
    assert read("out.tif").shape == (1, 24, 28)
    assert "numba is refused by the system (not valid for use in process)" in log.lines[0]
    assert "cannot allocate executable memory" in log.lines[1]
    assert Path("opt/b/ran").read_text().strip() == ""


@needs_posix
def test_without_another_python_one_sentence_says_how_to_get_one(mac):
    with pytest.raises(jobs.FinescaleError, match=r"refused by the system.*from python\.org"):
        mac(SIGNED).ask("job", JOB, Log(), {})


@needs_posix
def test_a_python_that_is_named_is_the_only_one_tried(mac, tmp_path):
    keeper, log = mac(SIGNED), Log()
    python(tmp_path / "mine" / "bin" / "python3")
    keeper.ask("job", JOB, log, {"FINESCALE_PYTHON": str(tmp_path / "mine")})
    assert (Path("out.tif").exists(), Path("QGIS.app/MacOS/ran").exists()) == (True, False)
    with pytest.raises(jobs.FinescaleError, match="set to run in 'absent', but it is no Python"):
        keeper.ask("job", JOB, log, {"FINESCALE_PYTHON": "absent"})


def test_a_check_that_finds_a_problem_fails(monkeypatch, tmp_path):
    monkeypatch.setattr(private_folder, "root", tmp_path / "private")
    (packages := private_folder.folder() / "packages-1").mkdir(parents=True)
    (packages / "numba.py").write_text("raise SystemError('initialization failed')")
    with pytest.raises(MissingPackages, match="numba is broken") as error:
        Keeper().ask("job", ("checkinstall", {}), Log(), {})
    assert error.value.names == ["numba"]


class Machine:
    """Stands in for the children. Its Pythons are 'works', 'barred' or 'broken' once set up."""

    def __init__(self, *pythons):
        self.pythons, self.barred, self.installed, self.questions = pythons, {}, set(), []

    def dismiss(self):
        pass

    def ask(self, request, arguments=(), *_):
        if arguments[:1] == ("installpackages",):
            self.installed.add(len(self.barred))
            return {"installed": "numba 1.0"}
        if len(self.barred) in self.installed and self.pythons[len(self.barred)] == "barred":
            self.barred[len(self.barred)] = "refused"
        if len(self.barred) not in self.installed or self.pythons[len(self.barred)] == "broken":
            raise MissingPackages("It is missing.", ["numba"])
        return "the result"

    def run(self, answer):
        def agrees(names):
            self.questions.append(names)
            return answer

        return Installer(self, {}, Log(), agrees).around(lambda: self.ask("job"))


@pytest.mark.parametrize("pythons", [["works"], ["barred", "works"]])
def test_each_download_is_asked_for_once_and_then_the_job_runs(pythons):
    machine = Machine(*pythons)
    assert (machine.run(True), machine.questions) == ("the result", [["numba"]] * len(pythons))


def test_a_refusal_installs_nothing_and_packages_that_stay_broken_are_not_fetched_again():
    machine = Machine("broken")
    with pytest.raises(MissingPackages):
        machine.run(False)
    assert not machine.installed
    with pytest.raises(jobs.FinescaleError, match="numba still cannot be loaded"):
        machine.run(True)
    assert len(machine.questions) == 2
