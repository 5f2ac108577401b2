"""Hears what GDAL reports but rasterio only logs: ignored options, and writes that fail late."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_LOGGERS = ("rasterio._env", "rasterio._err")
# GDAL also reports failures that do no harm, such as a CRS that it cannot name.
_FAILED_WRITE = re.compile(
    r"HDF error|No space left|quota|File too large|Input/output error|_tiffWriteProc|"
    r"[Ww]rite (error|of .* failed)|Failed to write"
)


class _Tap(logging.Filter):
    """Lowers a logger's level while any thread listens, and passes on only what it did before."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._logger, self._lock = logging.getLogger(name), threading.Lock()
        self._listeners: list[tuple[int, list[str]]] = []
        self._own_level = self._passed_level = logging.NOTSET

    def add(self, heard: list[str]) -> None:
        with self._lock:
            if not self._listeners:
                self._own_level = self._logger.level
                self._passed_level = self._logger.getEffectiveLevel()
                self._logger.addFilter(self)
                self._logger.setLevel(min(self._passed_level, logging.INFO))
            self._listeners = [*self._listeners, (threading.get_ident(), heard)]

    def remove(self, heard: list[str]) -> None:
        with self._lock:
            self._listeners = [one for one in self._listeners if one[1] is not heard]
            if not self._listeners:
                self._logger.setLevel(self._own_level)
                self._logger.removeFilter(self)

    def filter(self, record: logging.LogRecord) -> bool:
        for thread, heard in self._listeners:
            if thread == threading.get_ident() and record.levelno >= logging.INFO:
                heard.append(record.getMessage())
        return record.levelno >= self._passed_level


_TAPS = [_Tap(name) for name in _LOGGERS]


@contextmanager
def listening() -> Iterator[list[str]]:
    """Collects GDAL's warnings and errors on this thread."""
    heard: list[str] = []
    for tap in _TAPS:
        tap.add(heard)
    try:
        yield heard
    finally:
        for tap in _TAPS:
            tap.remove(heard)


@contextmanager
def raising_failed_writes() -> Iterator[None]:
    """For closing a file, which is when GDAL writes what it has cached."""
    with listening() as heard:
        yield
    if any(map(_FAILED_WRITE.search, heard)):
        raise OSError("part of the file is missing")
