"""Open files, of which the least recently read are closed when there are too many."""

import sys
import threading
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from rasterio.io import DatasetReader

from .opening import as_seen_here, open_input

_STREAMS_ON_WINDOWS = 512  # what its C library allows
_UNLIMITED = 65_536  # files, where the system sets no limit
_FILES_EACH = 4  # a dataset may hold several, and outputs and libraries need some too


class Handle:
    """A dataset that is opened when it is needed. Any thread may use it, and it pickles."""

    def __init__(self, location: str, options: Mapping[str, str]) -> None:
        self._location, self._options = location, options
        self._lock = threading.RLock()
        self._dataset: DatasetReader | None = None

    def __reduce__(self) -> tuple[type["Handle"], tuple[str, Mapping[str, str]]]:
        """A cluster's worker opens the file for itself."""
        return Handle, (self._location, self._options)

    @contextmanager
    def opened(self) -> Iterator[DatasetReader]:
        """The dataset, for this thread alone."""
        with self._lock:
            _make_room_for(self)
            if self._dataset is None:
                self._dataset = open_input(as_seen_here(self._location), self._options)
            yield self._dataset

    def close(self, wait: bool = True) -> bool:
        """Whether it is closed. Without `wait`, it is left open if another thread is reading."""
        if not self._lock.acquire(blocking=wait):
            return False
        try:
            if self._dataset is not None:
                self._dataset.close()
                self._dataset = None
        finally:
            self._lock.release()
        return True


_recent: weakref.WeakKeyDictionary[Handle, None] = weakref.WeakKeyDictionary()  # oldest first
_recent_lock = threading.Lock()


def _make_room_for(handle: Handle) -> None:
    with _recent_lock:
        _recent.pop(handle, None)
        excess = len(_recent) + 1 - _most_open()
        for older in list(_recent)[:excess] if excess > 0 else ():
            if older.close(wait=False):
                del _recent[older]
        _recent[handle] = None


def _most_open() -> int:
    if sys.platform == "win32":
        return _STREAMS_ON_WINDOWS // _FILES_EACH
    import resource

    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return (_UNLIMITED if limit == resource.RLIM_INFINITY else limit) // _FILES_EACH
