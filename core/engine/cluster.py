"""Sends the runner's tasks to a dask.distributed scheduler."""

import contextlib
import time
import uuid
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from ..base.cancelling import Watch
from ..base.errors import FinescaleError
from ..base.version import VERSION
from ..raster.source import Source
from .pool import Pending, perform

_PATIENCE = 5  # seconds, for the scheduler and for a first worker
_ORPHANED = 60  # seconds without any worker in mid-run
_POLL = 0.25  # seconds


class Cluster:
    """A connection whose workers have this version of Finescale."""

    def __init__(self, address: str) -> None:
        self.address, self._checked, self._is_checked = address, 0, False
        self._advice = "Check the address, like tcp://host:8786, and that `dask scheduler` runs."
        try:
            from distributed import Client
        except ImportError as error:
            raise FinescaleError(
                "SCHEDULER needs Dask. Install finescale[dask], or in QGIS run 'Install missing "
                "packages' with DASK=true."
            ) from error
        try:
            self.client = Client(address, timeout=_PATIENCE, set_as_default=False)
        except Exception as error:  # each transport has its own errors
            raise FinescaleError(
                f"The scheduler '{address}' cannot be reached ({error}). {self._advice}"
            ) from error

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self.client.close(timeout=2)

    def threads(self) -> int:
        with self.reporting():
            return int(sum(self.client.nthreads().values()))

    def check(self, sources: Sequence[Source], check_cancelled: Callable[[], None]) -> None:
        """Each worker must have this version, and see the inputs as they are here."""
        deadline = time.monotonic() + _PATIENCE
        while not self.threads():
            check_cancelled()
            if time.monotonic() > deadline:
                raise FinescaleError(
                    f"The scheduler '{self.address}' has no workers. Start some with "
                    f"`dask worker {self.address}`."
                )
            time.sleep(_POLL)
        fresh, self._checked = sources[self._checked :], len(sources)
        if self._is_checked and not fresh:
            return
        self._is_checked = True

        # Nested, so that it travels as code: the worker may lack this package.
        def version() -> str:
            from importlib import import_module

            for module in ("finescale.core.base.version", "finescale.core.version"):  # as in 0.1
                try:
                    return f"Finescale {import_module(module).VERSION}"
                except ImportError:
                    continue
            return "no Finescale"

        with self.reporting():
            for worker, found in self.client.run(version).items():
                if found != f"Finescale {VERSION}":
                    raise FinescaleError(
                        f"The worker {worker} has {found}. Install Finescale {VERSION} in its "
                        "environment, and restart it."
                    )
            for worker, unseen in self.client.run(_unseen, fresh).items():
                if unseen:
                    raise FinescaleError(
                        f"The worker {worker} cannot see '{unseen}', or has another file there. "
                        "Put the inputs at a path that every machine shares, or set "
                        "FINESCALE_ROOTS on the worker."
                    )

    @contextlib.contextmanager
    def reporting(self) -> Any:
        from distributed.client import CancelledError
        from distributed.scheduler import KilledWorker

        try:
            yield
        except KilledWorker as error:
            raise FinescaleError(
                "One task ended several workers in turn. Give them more memory (--memory-limit)."
            ) from error
        except (OSError, CancelledError, ImportError) as error:
            raise FinescaleError(
                f"The cluster at '{self.address}' failed ({error!r}). Check that the scheduler "
                "still runs, and that all workers have the same packages as this machine."
            ) from error


class Remote:
    """A pool on a cluster. Results stay on the workers until their turn comes."""

    def __init__(self, cluster: Cluster, task: Callable[[Any], Any]) -> None:
        self.cluster, self.capacity = cluster, 2 * cluster.threads() + 2
        self.topic = f"finescale-{uuid.uuid4().hex}"
        self.shares: dict[str, float] = {}
        self._manned = self._asked = time.monotonic()
        # Sent once, as a task rather than as data, so that it outlives the workers that hold it.
        self._task = cluster.client.submit(_Parcel(task), key=f"{self.topic}-model")
        cluster.client.subscribe_topic(self.topic, lambda event: self.shares.update([event[1]]))

    def submit(self, item: Any) -> Pending:
        key = f"task-{uuid.uuid4().hex}"
        with self.cluster.reporting(), warnings.catch_warnings():
            # A fit's sample goes as a task on purpose: scattered data die with their worker.
            warnings.filterwarnings("ignore", "Large object|Sending large graph")
            future = self.cluster.client.submit(
                _work, self._task, _Parcel(item), self.topic, key, key=key
            )
        return _OnCluster(self, future)

    def check_workers(self) -> None:
        """While a task is slow, see that the cluster lives, and follow its size."""
        if time.monotonic() - self._asked < 1:
            return
        self._asked = time.monotonic()
        if threads := self.cluster.threads():
            self.capacity, self._manned = 2 * threads + 2, time.monotonic()
        elif time.monotonic() - self._manned > _ORPHANED:
            raise FinescaleError("All workers have left the cluster. Start some, and run again.")

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self.cluster.client.unsubscribe_topic(self.topic)


class _OnCluster:
    def __init__(self, pool: Remote, future: Any) -> None:
        self._pool, self._future = pool, future

    def wait(self, seconds: float) -> float:
        deadline = time.monotonic() + seconds
        # A result that was lost with its worker is computed again.
        while self._future.status in ("pending", "lost"):
            if time.monotonic() > deadline:
                self._pool.check_workers()
                return min(self._pool.shares.get(self._future.key, 0.0), 0.99)
            time.sleep(0.01)
        return 1

    def result(self) -> Any:
        self._pool.shares.pop(self._future.key, None)
        with self._pool.cluster.reporting():
            return self._future.result()

    def abandon(self) -> None:
        self._future.release()


class _Parcel:
    """Hides its content from Dask, which would search and rebuild tuples and dataclasses."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def __call__(self) -> "_Parcel":
        return self


class _WorkerWatch(Watch):
    def __init__(self, topic: str, key: str) -> None:
        self._topic, self._key, self._polled = topic, key, time.monotonic()

    def refresh(self) -> None:
        from distributed import get_worker

        if time.monotonic() - self._polled > _POLL:
            worker, self._polled = get_worker(), time.monotonic()
            worker.log_event(self._topic, (self._key, float(self.done)))
            state = worker.state.tasks.get(self._key)
            self.abandoned = state is None or state.state == "cancelled"


def _work(task: _Parcel, item: _Parcel, topic: str, key: str) -> Any:
    return perform(task.content, item.content, _WorkerWatch(topic, key))


def _unseen(sources: Sequence[Source]) -> str:
    return next((source.location for source in sources if not source.is_unchanged()), "")
