"""A real Dask scheduler and worker processes on this machine, for tests and benchmarks."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .namespaces import Network
from .qgis_profile import ROOT

_PRIVATE = ("--no-dashboard", "--dashboard-address=127.0.0.1:0")


class Loopback:
    """With a `network`, each worker is on a host of its own."""

    def __init__(self, folder: Path, network: Network | None = None) -> None:
        self.folder, self._network = folder, network
        self.workers: list[subprocess.Popen[bytes]] = []
        package = folder / "path" / "finescale"
        package.parent.mkdir()
        if sys.platform == "win32":  # where a link needs a privilege
            shutil.copytree(ROOT / "core", package / "core")
            shutil.copy(ROOT / "__init__.py", package)
        else:
            package.symlink_to(ROOT)
        file = folder / "scheduler.json"
        self.scheduler = self._start(
            None,
            [],
            network.address if network else "127.0.0.1",
            "scheduler",
            "--port=0",
            f"--scheduler-file={file}",
        )
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address: str = json.loads(file.read_text())["address"]

    def add_workers(self, count: int, path: Path | None = None) -> None:
        """`path` is where they look for Finescale, if not in this checkout."""
        arguments = ("worker", self.address, "--nthreads=1", "--no-nanny")
        for _ in range(count):
            host = self._network.add_host() if self._network else ([], "127.0.0.1")
            self.workers.append(self._start(path, *host, *arguments))
        with self.client() as client:
            wait_until(lambda: len(client.nthreads()) == len(self.workers))

    def kill_worker(self) -> None:
        with self.workers.pop() as process:
            process.kill()

    def client(self) -> Any:
        from distributed import Client

        return Client(self.address, set_as_default=False)

    def __enter__(self) -> "Loopback":
        return self

    def __exit__(self, *error: object) -> None:
        for process in (*self.workers, self.scheduler):
            with process:
                process.kill()

    def _start(
        self, path: Path | None, within: list[str], host: str, program: str, *arguments: str
    ) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            [
                *within,
                sys.executable,
                "-m",
                f"distributed.cli.dask_{program}",
                f"--host={host}",
                *_PRIVATE,
                *arguments,
            ],
            cwd=self.folder,
            env={
                **os.environ,
                "OPENBLAS_NUM_THREADS": "1",
                "PYTHONPATH": str(path or self.folder / "path"),
            },
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )


def wait_until(condition: Callable[[], bool], seconds: float = 120) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the cluster did not get there")
        time.sleep(0.1)
