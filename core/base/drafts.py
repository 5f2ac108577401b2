"""The hidden folders in which outputs are built, and who may remove them."""

import contextlib
import glob
import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

if sys.platform != "win32":
    import fcntl

# A lock may not be seen from another machine, so a draft must also have been idle for this long.
_ABANDONED_SECONDS = 3600
_NAME_LETTERS = 40  # of the output's name, so that paths stay within Windows's limit
_TOKEN_PATTERN = "[0-9a-f]" * 8
_RUNNING = ".running"
_KEPT = ".kept"
# In every draft's name, so that whoever started this process can clear up after it.
_PROCESS_OWNER = os.environ.get("FINESCALE_OWNER") or secrets.token_hex(4)
_owner = ContextVar("owner", default=_PROCESS_OWNER)


class Draft:
    """A new hidden folder beside `output`. No other run removes it while this one lives."""

    def __init__(self, output: Path) -> None:
        prefix = f".{output.name[:_NAME_LETTERS]}.finescale-"
        for folder in output.parent.glob(f"{glob.escape(prefix)}*-{_TOKEN_PATTERN}"):
            if _is_abandoned(folder):
                _remove(folder)
        self.folder = new_folder(output.parent, f"{prefix}{_owner.get()}-")
        self._is_kept = False
        try:
            self._mark = (self.folder / _RUNNING).open("wb")
        except OSError:
            self.folder.rmdir()
            raise
        if sys.platform != "win32":
            with contextlib.suppress(OSError):  # some network drives have no locks
                fcntl.flock(self._mark, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def files(self) -> list[Path]:
        return [one for one in self.folder.iterdir() if one.is_file() and one.name != _RUNNING]

    def keep(self) -> None:
        """For a finished result that could not be moved out. Nothing removes it afterwards."""
        self._is_kept = True
        self._mark.close()
        with contextlib.suppress(OSError):
            (self.folder / _RUNNING).replace(self.folder / _KEPT)

    def discard(self) -> None:
        self._mark.close()
        if not self._is_kept:
            _remove(self.folder)


def new_folder(parent: Path, prefix: str) -> Path:
    """Unlike `mkdtemp`'s on Windows, it has its parent's permissions, and a refusal is final."""
    folder = parent / f"{prefix}{secrets.token_hex(4)}"
    folder.mkdir(parents=True)
    return folder


def new_owner() -> str:
    """For a job with drafts on several machines. Those count as this process's too."""
    return f"{_owner.get()}-{secrets.token_hex(4)}"


@contextlib.contextmanager
def owned_by(owner: str) -> Iterator[None]:
    token = _owner.set(owner)
    try:
        yield
    finally:
        _owner.reset(token)


def remove_drafts(output: Path, owner: str) -> None:
    """`output` may be a folder of outputs."""
    pattern = f".*.finescale-{owner}-*"
    with contextlib.suppress(OSError):
        for folder in (*output.resolve().parent.glob(pattern), *output.glob(f"**/{pattern}")):
            _remove(folder)


def _remove(folder: Path) -> None:
    if (folder / _KEPT).exists():
        return
    with contextlib.suppress(OSError):  # under another name, no late task can add a file to it
        folder = folder.replace(f"{folder}-{secrets.token_hex(4)}")
    shutil.rmtree(folder, ignore_errors=True)


def _is_abandoned(folder: Path) -> bool:
    try:
        changed = max(entry.stat().st_mtime for entry in (folder, *folder.rglob("*")))
    except OSError:
        return False
    return time.time() - changed > _ABANDONED_SECONDS and not _is_held(folder / _RUNNING)


def _is_held(mark: Path) -> bool:
    try:
        if sys.platform == "win32":
            mark.unlink()  # which fails while its run has it open
        else:
            with mark.open("r+b") as stream:
                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError | PermissionError)
    return False
