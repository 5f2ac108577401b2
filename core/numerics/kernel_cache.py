"""Keeps compiled code in the QGIS profile, by its source's content.

numba's own cache lies in the plugin's folder and goes by file times, so installing the plugin again
would lose it even for files that have not changed.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

from ..setup import private_folder


def enable_caching(dispatcher: Any) -> None:
    """numba's own way serves outside QGIS, and if these parts of numba ever change."""
    try:

        class Storing(caching.CompileResultCacheImpl):
            _locator_classes = (_Locator,)

        class Cache(caching.FunctionCache):
            _impl_class = Storing

        dispatcher._cache = Cache(dispatcher.py_func)
    except (AttributeError, RuntimeError):
        dispatcher.enable_caching()


class _Locator:
    """What numba asks of a place to keep one function."""

    def __init__(self, folder: Path, source: str) -> None:
        self._folder, self._digest = folder, _digest(source)

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator | None":
        folder = numba.config.CACHE_DIR or private_folder.root
        if not folder:
            return None
        try:
            locator = cls(Path(folder, "compiled"), source)
            locator.ensure_cache_path()
        except OSError:
            return None
        return locator

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=self._folder).close()

    def get_cache_path(self) -> str:
        return os.fspath(self._folder)

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return self._digest


@cache
def _digest(source: str) -> str:
    """The file of the compiler's options counts too."""
    text = Path(source).read_bytes() + Path(__file__).with_name("jit.py").read_bytes()
    return hashlib.sha256(text).hexdigest()[:12]
