"""The child's script: python start.py.

Its first line of input is the path to import from, or null for a Python that keeps its own.
"""

import importlib.util
import json
import os
import sys
from pathlib import Path


def main() -> None:
    # The pipes move aside. Libraries may print, and on Windows a waiting read of stdin blocks
    # the loading of DLLs.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.path[:] = json.loads(incoming.readline()) or sys.path[1:]
    # Always under this name, whatever the folder's: numba's cache remembers it.
    init = Path(__file__).parents[2] / "__init__.py"
    if (spec := importlib.util.spec_from_file_location("finescale", init)) and spec.loader:
        sys.modules["finescale"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules["finescale"])
        importlib.import_module("finescale.core.child.serving").serve(incoming, outgoing)


if __name__ == "__main__":
    main()
