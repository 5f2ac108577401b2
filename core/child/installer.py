"""Sets the packages up on the way to a job: asks, installs, checks, and goes on."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from ..base.errors import Cancelled, FinescaleError, MissingPackages
from ..base.feedback import Feedback
from .keeper import Keeper

Result = TypeVar("Result")

_INSTALLING = threading.Lock()  # two dialogs share one folder of packages
_POLL = 0.05  # seconds


@dataclass(frozen=True)
class Installer:
    """`agrees` is asked before each download, with the names of the packages."""

    keeper: Keeper
    settings: Mapping[str, str]
    feedback: Feedback
    agrees: Callable[[Sequence[str]], bool]

    def around(self, job: Callable[[], Result]) -> Result:
        try:
            return job()
        except MissingPackages as missing:
            if not self.agrees(missing.names):
                raise
        self.install()
        return job()

    def install(self, dask: bool = False) -> dict[str, Any]:
        """The results of `installpackages`, once a new child has loaded and tried the packages."""
        with self._alone():
            while True:
                results = self._afresh("job", "installpackages", {"dask": dask})
                barred = len(self.keeper.barred)
                try:
                    if results["installed"]:
                        self._afresh("verify")
                    return dict(results)
                except MissingPackages as missing:
                    if len(self.keeper.barred) == barred:
                        raise FinescaleError(
                            f"The packages were installed, but {', '.join(missing.names)} still "
                            "cannot be loaded. 'Check the installation' gives the cause, and other "
                            "ways to install them."
                        ) from missing
                    # macOS barred that Python from loading them, and the next one has none yet.
                    if not self.agrees(missing.names):
                        raise

    def _afresh(self, request: str, *arguments: Any) -> Any:
        self.keeper.dismiss()
        return self.keeper.ask(request, arguments, self.feedback, self.settings)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        while not _INSTALLING.acquire(timeout=_POLL):
            self.feedback.begin_stage("Waiting for another installation")
            if self.feedback.cancelled():
                raise Cancelled
        try:
            yield
        finally:
            _INSTALLING.release()
