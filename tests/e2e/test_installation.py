"""The ZIP, on a QGIS that lacks our packages."""

import configparser
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import qgis

from finescale.core.base.version import VERSION
from finescale.core.setup.requirements import REQUIRED
from scripts.package import write_zip
from scripts.qgis_profile import ROOT, Profile
from support import DATA, incoherence, opened, read, write, write_pair

HIDDEN = ("numba", "llvmlite", "rasterio", "affine", "sklearn", "scikit_learn")
INSTALL_FROM_ZIP = """
import sys
from qgis.core import QgsApplication
application = QgsApplication([], False)
sys.path.append(f"{QgsApplication.pkgDataPath()}/python")
from pyplugin_installer.unzip import unzip
unzip(sys.argv[1], sys.argv[2])
"""


@pytest.fixture
def unzipped(tmp_path):
    """A profile with the ZIP in it, unpacked by QGIS's own installer."""
    profile = Profile(tmp_path / "profile", plugin=None)
    command = [sys.executable, "-c", INSTALL_FROM_ZIP, write_zip(tmp_path), profile.plugins]
    bindings = {"PYTHONPATH": str(Path(qgis.__file__).parents[1])}  # conda keeps them apart
    subprocess.run(command, check=True, env=profile.environment | bindings)
    return profile


@pytest.fixture
def bare(unzipped, tmp_path):
    """Its Python sees all of the system's packages except ours."""
    system, visible = Path(np.__file__).parents[1], tmp_path / "visible"
    visible.mkdir()
    for entry in system.iterdir():
        if not entry.name.lower().startswith(HIDDEN):
            (visible / entry.name).symlink_to(entry)
    (tmp_path / "startup").mkdir()
    swap = f"sys.path[sys.path.index({str(system)!r})] = {str(visible)!r}"
    (tmp_path / "startup" / "sitecustomize.py").write_text(f"import sys; {swap}")
    unzipped.environment["PYTHONPATH"] = str(tmp_path / "startup")
    return unzipped


def test_the_zip_meets_the_plugin_repositorys_rules(tmp_path):
    path = write_zip(tmp_path)
    with zipfile.ZipFile(path) as archive:
        names, metadata = archive.namelist(), configparser.ConfigParser()
        metadata.read_string(archive.read("finescale/metadata.txt").decode())
    assert path.stat().st_size < 25e6
    assert {name.split("/")[0] for name in names} == {"finescale"}
    assert {"finescale/LICENSE", f"finescale/{metadata['general']['icon']}"} <= set(names)
    assert {Path(name).suffix for name in names} <= {
        ".py",
        ".json",
        ".svg",
        ".png",
        ".md",
        ".txt",
        ".model3",
        ".cff",
        "",
    }
    assert metadata["general"]["version"] == VERSION
    assert (
        dict(re.findall(r'^    "([\w-]+)>=([\d.]+)"', (ROOT / "pyproject.toml").read_text(), re.M))
        == REQUIRED
    )


def test_without_packages_the_toolbox_loads_and_a_run_says_what_to_do(bare, tmp_path):
    write_pair()
    (tmp_path / "visible" / "numba.py").write_text("raise SystemError('initialization failed')")
    process = bare.attempt("sharpen", COARSE="coarse.tif", FINE="fine.tif", OUTPUT="out.tif")
    assert (
        "numba is broken (SystemError: initialization failed); rasterio is missing"
        in process.stderr
    )
    assert "finescale:installpackages" in process.stderr
    assert "Traceback" not in process.stderr
    command = [one for one in bare.command("checkinstall", {}) if one != "--json"]
    check = subprocess.run(command, env=bare.environment, capture_output=True, text=True)
    assert (check.returncode, "rasterio is missing" in check.stderr) == (1, True)
    assert all(system in check.stdout for system in ("Windows", "macOS", "Debian", "conda"))


def test_a_failed_installation_leaves_nothing(bare):
    bare.environment |= {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": "", "PIP_CONFIG_FILE": "/dev/null"}
    assert "pip failed, and nothing was installed" in bare.attempt("installpackages").stderr
    assert not list(bare.folder.glob("python/finescale-packages/*/*"))


@pytest.mark.downloads
def test_pips_packages_work_beside_qgiss_own(bare):
    bare.environment["PROJ_DATA"] = "/usr/share/proj"
    assert re.search(r"numba .*rasterio .*scikit-learn", bare.run("installpackages")["INSTALLED"])
    installed = {path.name for path in bare.folder.glob("python/finescale-packages/*/*/*")}
    assert not installed & {"numpy", "scipy"}
    check = bare.run("checkinstall")
    assert (check["STATUS"], f"numpy {np.__version__}" in check["log"]) == ("ready", True)

    write_pair()
    bare.run("atprk", COARSE="coarse.tif", FINE="fine.tif", PSF="box", OUTPUT="out.tif")
    assert incoherence("out.tif", "coarse.tif") < 1e-4
    # UTM 33N as a custom CRS, 100 km further east: the threads must reproject.
    moved = "+proj=tmerc +lon_0=15.0001 +k=0.9996 +x_0=600000 +datum=WGS84"
    write("moved.tif", read("coarse.tif"), 40, (100_000, 0), crs=moved)
    bare.run("atprk", COARSE="moved.tif", FINE="fine.tif", PSF="box", OUTPUT="out.tif")
    with opened("out.tif") as file:
        assert file.crs.to_epsg() == 32633
    # The wheel has no HDF4, so QGIS hands it over.
    for file in DATA.glob("delivered/modis/*.hdf"):
        band = f'HDF4_EOS:EOS_GRID:"{file}":MODIS_Grid_500m_2D:sur_refl_b01_1'
        corner = "-3500000,-3336000,-8950000,-8896000"
        result = bare.run("atpk", COARSE=band, ZOOM=2, EXTENT=corner, OUTPUT="modis.tif")
        assert "QGIS copies" in result["log"][0]
        assert 0.1 < np.nanmedian(read("modis.tif")) < 1.6


def test_qgis_itself_loads_no_native_package(tmp_path):
    profile = Profile(tmp_path / "profile")
    write_pair()
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\n"
        "if not sys.orig_argv or 'start.py' not in sys.orig_argv[-1]:\n"
        "    sys.modules.update(numba=None, rasterio=None, sklearn=None)\n"
        "    open('barred', 'w').close()\n"
    )
    profile.environment["PYTHONPATH"] = str(tmp_path)
    profile.run("atprk", COARSE="coarse.tif", FINE="fine.tif", PSF="box", OUTPUT="out.tif")
    assert Path("barred").exists()
    assert incoherence("out.tif", "coarse.tif") < 1e-4


def test_an_old_python_gets_a_sentence(application, monkeypatch, capsys):
    with monkeypatch.context() as old:
        old.setattr(sys, "version_info", (3, 9, 5))
        plugin = sys.modules["finescale"].classFactory(None)
    plugin.initProcessing()
    assert "needs Python 3.10 or later" in capsys.readouterr().err
