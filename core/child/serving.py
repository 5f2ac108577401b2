"""The child's side: it answers requests until QGIS closes the pipe, or dies."""

import contextlib
import faulthandler
import importlib.util
import os
import queue
import shutil
import sys
import threading
import traceback
from pathlib import Path
from typing import Any, BinaryIO

from ..base.errors import BarredPython, Cancelled, FinescaleError, MissingPackages
from ..base.feedback import Feedback
from ..setup import private_folder
from ..setup.interpreters import QGIS_GDAL, identity
from .messages import decoded, encoded

_LAST_SECONDS = 0.7  # for an orphan's job to remove its drafts


class _Line(Feedback):
    def __init__(self, outgoing: BinaryIO) -> None:
        self._outgoing, self._shown = outgoing, -1.0
        self.stop, self.busy = threading.Event(), threading.Lock()

    def send(self, *message: Any) -> None:
        line = encoded(*message)
        with contextlib.suppress(OSError):  # the listener sees to a closed pipe
            self._outgoing.write(line)
            self._outgoing.flush()

    def info(self, message: str) -> None:
        self.send("info", message)

    def detail(self, message: str) -> None:
        self.send("detail", message)

    def warning(self, message: str) -> None:
        self.send("warning", message)

    def progress(self, fraction: float) -> None:
        if fraction == 1 or abs(fraction - self._shown) > 0.001:
            self._shown = fraction
            self.send("progress", fraction)

    def begin_stage(self, name: str) -> None:
        self.send("begin_stage", name)

    def cancelled(self) -> bool:
        return self.stop.is_set()


def serve(incoming: BinaryIO, outgoing: BinaryIO) -> None:
    faulthandler.enable()
    line, home = _Line(outgoing), Path.cwd()
    line.send("started", identity())
    waiting: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, waiting, line, home), daemon=True).start()
    if root := os.environ.get("FINESCALE_PACKAGES"):
        private_folder.use(Path(root))
        sys.path[:0] = map(str, private_folder.installations()[-1:])
    _suit_rasterio()
    from .requests import perform, prepare

    while True:
        if (message := waiting.get()) == ("prepare",):
            with contextlib.suppress(Exception):  # the job will meet it again, and tell
                prepare()
            continue
        request, arguments, folder = message
        answer: tuple[str, Any]
        with line.busy:
            try:
                os.chdir(folder or home)
                answer = "answer", perform(request, arguments, line)
            except MissingPackages as error:
                answer = "missing", (str(error), error.names)
            except BarredPython as error:
                answer = "barred", str(error)
            except FinescaleError as error:
                answer = "error", str(error)
            except Cancelled:
                answer = "cancelled", None
            except Exception:  # whatever it is, QGIS is to be told
                answer = "fault", traceback.format_exc()
            os.chdir(home)  # Windows cannot delete a folder that a process is in
        line.send(*answer)


def _listen(
    incoming: BinaryIO, waiting: "queue.SimpleQueue[tuple[Any, ...]]", line: _Line, home: Path
) -> None:
    with contextlib.suppress(OSError, ValueError):
        for message in map(decoded, incoming):
            if message[0] == "cancel":
                line.stop.set()
            else:
                waiting.put(message)
    line.stop.set()
    line.busy.acquire(timeout=_LAST_SECONDS)
    with contextlib.suppress(OSError):
        os.chdir(home.parent)
    shutil.rmtree(home, ignore_errors=True)
    os._exit(0)


def _suit_rasterio() -> None:
    """pip's rasterio brings its own GDAL and PROJ, which QGIS's data and drivers would break."""
    spec = importlib.util.find_spec("rasterio")
    if spec and spec.origin and Path(spec.origin).with_name("proj_data").is_dir():
        for name in QGIS_GDAL:
            os.environ.pop(name, None)
