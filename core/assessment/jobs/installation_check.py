"""Checks the installation. Importing this needs no numerical package."""

import platform
import sys

from ...base.feedback import Feedback
from ...base.version import VERSION
from ...setup import private_folder
from ...setup.requirements import INSTRUCTIONS, REQUIRED, Package, has_dask
from ..results import Checked


def checkinstall(feedback: Feedback) -> Checked:
    problems = []
    where = "inside QGIS" if "qgis.core" in sys.modules else f"in {sys.executable}"
    feedback.info(f"Jobs run {where}.")
    feedback.info(f"Finescale {VERSION}, Python {platform.python_version()}, {platform.platform()}")
    for package in map(Package.probe, REQUIRED):
        if package.problem:
            problems.append(f"{package.name} {package.problem}")
        else:
            oldest = REQUIRED[package.name]
            old = f", older than the oldest tested ({oldest})" if package.is_old else ""
            feedback.info(f"{package.name} {package.version}{old}")
    feedback.info(f"Dask (optional): {'found' if has_dask() else 'not installed'}")
    for path in private_folder.installations()[-1:]:
        feedback.info(f"Private packages: {path}")
    if not problems:
        from .self_test import failures

        problems += failures(feedback)
    for problem in problems:
        feedback.warning(f"Problem: {problem}.")
    for line in INSTRUCTIONS if problems else ["Finescale is ready."]:
        feedback.info(line)
    return Checked("; ".join(problems) or "ready", len(problems))
