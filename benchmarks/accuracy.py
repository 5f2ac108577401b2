"""The accuracy tables of the docs: python -m benchmarks.accuracy [SUITE ...]"""

import argparse
import importlib
import tempfile
from pathlib import Path

from scripts.checkout import load_finescale
from scripts.qgis_profile import ROOT

SUITES = (
    "imagery",
    "sharpening",
    "real_sensors",
    "environment",
    "zones",
    "mapping",
    "real_fractions",
    "flawed_maps",
    "unmixing",
    "simulation",
    "texture",
    "priors",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", default=SUITES, help=", ".join(SUITES))
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    arguments = parser.parse_args()
    load_finescale()
    for name in arguments.suites:
        with tempfile.TemporaryDirectory() as folder:
            importlib.import_module(f"benchmarks.{name}").main(arguments.data, Path(folder))


if __name__ == "__main__":
    main()
