import platform
import sys

import pytest

from finescale.core import jobs
from finescale.core.prepare import pip
from support import Log, needs_posix

CONFLICT = (
    "ERROR: these package versions have conflicting dependencies.\nERROR: ResolutionImpossible"
)
OFFLINE = (
    "WARNING: Retrying (Retry(total=0)) after connection broken\nERROR: No matching distribution"
)


@needs_posix
@pytest.mark.parametrize(
    ("printed", "system", "fix"),
    [
        (CONFLICT, ("win32", "AMD64"), "The network works, but no version suits"),
        (CONFLICT, ("darwin", "x86_64"), "Intel Macs.*conda-forge"),
        (OFFLINE, ("darwin", "x86_64"), "Check the network"),
        ("No module named pip", ("linux", "x86_64"), "python3-pip"),
    ],
)
def test_a_failure_is_told_by_its_cause(monkeypatch, tmp_path, printed, system, fix):
    python = tmp_path / "python"
    python.write_text(f"#!/bin/sh\necho '{printed}'; exit 1\n")
    python.chmod(0o755)
    with monkeypatch.context() as imitated:
        imitated.setattr(sys, "executable", str(python))
        imitated.setattr(sys, "platform", system[0])
        imitated.setattr(platform, "machine", lambda: system[1])
        with pytest.raises(jobs.FinescaleError, match=fix):
            pip.resolve(["numba"], [], tmp_path, Log())
