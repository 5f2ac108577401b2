"""Makes this checkout importable as `finescale`, whatever its folder is called."""

import importlib.util
import sys

from .qgis_profile import ROOT


def load_finescale() -> None:
    # Always under this name: numba's cache remembers it.
    if "finescale" not in sys.modules:
        spec = importlib.util.spec_from_file_location("finescale", ROOT / "__init__.py")
        if spec is None or spec.loader is None:
            raise ImportError(f"{ROOT} is not a Python package")
        sys.modules["finescale"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules["finescale"])
