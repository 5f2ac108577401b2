"""Runs pip with this Python."""

import json
import platform
import re
import subprocess  # nosec B404
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ..base.errors import Cancelled, FinescaleError
from ..base.feedback import Feedback
from ..setup.requirements import INTEL_MAC

_COMMON = ("--only-binary", ":all:", "--no-input", "--disable-pip-version-check")
_NETWORK = re.compile("Retrying|Connection|Proxy|SSL|timed out|HTTP error|from versions: none")
_CONFLICT = re.compile("ResolutionImpossible|conflict|from versions: |No matching distribution")


def resolve(
    wanted: Sequence[str], pinned: Sequence[str], cache: Path, feedback: Feedback
) -> dict[str, str]:
    """The packages and versions that `wanted` would add to QGIS's own. Nothing is changed."""
    with tempfile.TemporaryDirectory() as folder:
        constraints, report = Path(folder, "constraints.txt"), Path(folder, "report.json")
        constraints.write_text("\n".join(pinned))
        options = ["--dry-run", "--report", str(report), "-c", str(constraints)]
        _pip([*options, *wanted], cache, feedback)
        items = json.loads(report.read_text("utf-8"))["install"]
    return {item["metadata"]["name"].lower(): item["metadata"]["version"] for item in items}


def install(versions: dict[str, str], target: Path, cache: Path, feedback: Feedback) -> None:
    exact = (f"{name}=={version}" for name, version in versions.items())
    # Python compiles the modules that are used. Compiling all would cost time and space.
    options = ["--no-deps", "--no-compile", "--no-warn-script-location", "--target", str(target)]
    _pip([*options, *exact], cache, feedback)


def _pip(arguments: Sequence[str], cache: Path, feedback: Feedback) -> None:
    command = [sys.executable, "-m", "pip", "install", *_COMMON, f"--cache-dir={cache}", *arguments]
    no_window = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    with tempfile.TemporaryFile() as log:
        # The program is QGIS's Python, and the arguments are package names from this file's caller.
        with subprocess.Popen(  # nosec B603
            command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, creationflags=no_window
        ) as process:
            while not _has_ended(process):
                if feedback.cancelled():
                    process.kill()
                    raise Cancelled
        log.seek(0)
        output = log.read().decode(errors="replace").strip()
    if process.returncode:
        feedback.info(output)
        last = (output.splitlines() or [""])[-1]
        raise FinescaleError(f"pip failed, and nothing was installed ({last}). {_fix(output)}")


def no_suitable_version() -> str:
    if (sys.platform, platform.machine()) == ("darwin", "x86_64"):
        return INTEL_MAC
    return (
        "The network works, but no version suits QGIS's own Python, numpy and scipy. Try another "
        "release of QGIS, or see 'Check the installation' for other ways."
    )


def _fix(output: str) -> str:
    if "No module named pip" in output or "no such option" in output:
        return "It needs pip 22.2 or later (python3-pip on Debian, Ubuntu and OSGeo4W)."
    if "No space left" in output:
        return "Free some disk space."
    if _NETWORK.search(output) and "conflicting" not in output:
        return "The package index was not reached. Check the network, and QGIS's proxy settings."
    if _CONFLICT.search(output):
        return no_suitable_version()
    return "See 'Check the installation' for other ways."


def _has_ended(process: "subprocess.Popen[bytes]") -> bool:
    try:
        process.wait(0.2)
    except subprocess.TimeoutExpired:
        return False
    return True
