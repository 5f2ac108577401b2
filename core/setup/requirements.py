"""The packages that Finescale needs, and what is wrong with them."""

import importlib.util
import re
import traceback
from collections.abc import Sequence
from dataclasses import dataclass

# The oldest versions that are tested. pyproject.toml lists the same.
REQUIRED = {
    "numpy": "1.24",
    "scipy": "1.10",
    "scikit-learn": "1.2",
    "numba": "0.56",
    "rasterio": "1.3",
    "matplotlib": "3.6",
}
MODULES = {name: name for name in REQUIRED} | {"scikit-learn": "sklearn"}
# Megabytes to download and on disk, with what each depends on: PyPI's wheels for Linux, which are
# the largest.
_MEGABYTES = {
    "numpy": (17, 70),
    "scipy": (35, 140),
    "scikit-learn": (10, 50),
    "numba": (60, 200),
    "rasterio": (37, 115),
    "matplotlib": (24, 90),
}
# What macOS and llvmlite say when a program's signature forbids foreign or compiled code.
_BARRED = re.compile(
    "different Team IDs|not valid for use in process|library load disallowed by system policy"
    "|cannot allocate executable memory"
)

OTHER_PYTHON = (
    "Install Python 3.13 from python.org and run this again: Finescale finds it, or takes the one "
    "that you name under Settings > Options > Processing > Providers > Finescale."
)
INTEL_MAC = (
    "Intel Macs: numba's last wheel for them needs a numpy older than 2.4. If QGIS's is newer, "
    "use conda-forge's QGIS: conda create -n qgis -c conda-forge qgis rasterio numba scikit-learn."
)
INSTRUCTIONS = (
    "Any system: run 'Install missing packages' (finescale:installpackages).",
    "Windows: or start OSGeo4W Setup, choose Advanced Install, and add python3-rasterio, "
    "python3-numba and python3-scikit-learn.",
    "macOS: QGIS lacks numba, so use 'Install missing packages'.",
    INTEL_MAC,
    "Debian and Ubuntu: sudo apt install python3-rasterio python3-numba python3-scipy "
    "python3-sklearn python3-matplotlib",
    "conda: conda install -c conda-forge rasterio numba scipy scikit-learn matplotlib",
    "Never upgrade QGIS's numpy with pip: that breaks GDAL's Python bindings.",
)


@dataclass(frozen=True)
class Package:
    name: str
    version: str = ""
    problem: str = ""
    is_barred: bool = False  # it is whole, but this Python may not load it

    @classmethod
    def probe(cls, name: str) -> "Package":
        try:
            return cls(name, str(importlib.import_module(MODULES[name]).__version__))
        except Exception as error:  # a broken numba raises SystemError
            if isinstance(error, ModuleNotFoundError) and error.name == MODULES[name]:
                return cls(name, problem="is missing")
            # llvmlite puts its own words in front of the system's.
            if found := _BARRED.search("".join(traceback.format_exception(error))):
                return cls(name, problem=f"is refused by the system ({found[0]})", is_barred=True)
            return cls(name, problem=f"is broken ({type(error).__name__}: {error})")

    @property
    def is_old(self) -> bool:
        own, least = (re.findall(r"\d+", one)[:2] for one in (self.version, REQUIRED[self.name]))
        return bool(own) and list(map(int, own)) < list(map(int, least))


def faulty_packages() -> list[Package]:
    return [package for package in map(Package.probe, REQUIRED) if package.problem]


def advice(faulty: Sequence[Package]) -> str:
    causes = "; ".join(f"{package.name} {package.problem}" for package in faulty)
    return (
        f"Finescale needs Python packages that QGIS cannot load: {causes}. Run 'Install missing "
        "packages' (finescale:installpackages), or see 'Check the installation' for other ways."
    )


def megabytes(names: Sequence[str]) -> tuple[int, int]:
    """To download and on disk, to the nearest ten. Asking the index would itself download."""
    download, stored = (sum(_MEGABYTES[name][kind] for name in names) for kind in (0, 1))
    return round(download, -1), round(stored, -1)


def has_dask() -> bool:
    return importlib.util.find_spec("distributed") is not None
