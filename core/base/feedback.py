"""How a job talks to whoever runs it."""

import logging

_LOG = logging.getLogger("finescale")


class Feedback:
    """Sends messages to the `finescale` logger. Subclass it to show progress or to cancel.

    Its methods are only called on the thread that called the job.
    """

    def info(self, message: str) -> None:
        _LOG.info(message)

    def warning(self, message: str) -> None:
        _LOG.warning(message)

    def detail(self, message: str) -> None:
        """Figures of single bands. The desktop keeps them out of the dialog's log."""
        self.info(message)

    def progress(self, fraction: float) -> None:
        """Called with the share of the job that is done, from 0 to 1."""

    def begin_stage(self, name: str) -> None:
        """Called with a few words for what the job does now, such as "Fitting the model"."""

    def cancelled(self) -> bool:
        return False


class Silent(Feedback):
    def info(self, message: str) -> None:
        pass

    def warning(self, message: str) -> None:
        pass


class Forwarding(Feedback):
    """Passes everything on."""

    def __init__(self, target: Feedback) -> None:
        self._target = target

    def info(self, message: str) -> None:
        self._target.info(message)

    def warning(self, message: str) -> None:
        self._target.warning(message)

    def detail(self, message: str) -> None:
        self._target.detail(message)

    def progress(self, fraction: float) -> None:
        self._target.progress(fraction)

    def begin_stage(self, name: str) -> None:
        self._target.begin_stage(name)

    def cancelled(self) -> bool:
        return self._target.cancelled()


class Abridged(Forwarding):
    """Passes on progress and each new warning, but no other message."""

    def __init__(self, target: Feedback) -> None:
        super().__init__(target)
        self._warned: set[str] = set()

    def info(self, message: str) -> None:
        pass

    def detail(self, message: str) -> None:
        pass

    def warning(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self._target.warning(message)
