"""Runs small real jobs. That also compiles what a first real run would wait for."""

from collections.abc import Iterator

import numpy as np

from ...base.errors import Cancelled
from ...base.feedback import Feedback
from ...engine.scratch import Scratch, scratch_folder
from ...mapping.tools import spm
from ...prepare.tools import demodata
from ...raster.grid import Grid
from ...raster.opening import gdal_environment
from ...sharpening.tools import pansharpen


def failures(feedback: Feedback) -> Iterator[str]:
    tests = {"CRS lookup": _finds_crs, "sharpening": _sharpens, "land-cover mapping": _maps}
    feedback.info("Running small jobs. The first time, this compiles them, which takes a minute.")
    with scratch_folder(feedback) as scratch:
        for number, (name, test) in enumerate(tests.items(), start=1):
            try:
                cause = "" if test(scratch) else "a wrong answer"
            except Cancelled:
                raise
            except Exception as error:  # whatever it is, the user is to be told
                cause = f"{type(error).__name__}: {error}"
            feedback.info(f"Self-test, {name}: {'failed' if cause else 'passed'}")
            feedback.progress(0.99 * number / len(tests))
            if cause:
                yield f"the {name} failed ({cause})"


def _finds_crs(scratch: Scratch) -> bool:
    with gdal_environment():
        utm, degrees = (Grid.north_up_at(0, 0, 1, (1, 1), f"EPSG:{code}") for code in (32633, 4326))
        column = utm.locate(degrees, np.array([-45.0]), np.array([15.0]))[1][0]
    return bool(abs(column - 500_000) < 1)


def _sharpens(scratch: Scratch) -> bool:
    demo = demodata(scratch.folder, feedback=scratch)
    output = scratch.folder / "sharp.tif"
    pansharpen(demo.coarse, demo.pan, output, feedback=scratch)
    truth = scratch.read(demo.truth)
    return bool(np.std(scratch.read(output) - truth) < 0.2 * np.std(truth))


def _maps(scratch: Scratch) -> bool:
    output = scratch.folder / "map.tif"
    spm(scratch.folder / "fractions.tif", 4, output, coherence="auto", feedback=scratch)
    return bool(np.mean(scratch.read(output) == scratch.read(output.with_stem("landcover"))) > 0.85)
