"""The ways in which a job stops early."""

from collections.abc import Collection, Sequence


class FinescaleError(Exception):
    """A problem that the user can mend. The message is one line: the cause, then the fix."""

    def __init__(self, message: str) -> None:
        super().__init__(" ".join(message.split()))


class MissingPackages(FinescaleError):
    """Installing the packages of these `names` may mend it."""

    def __init__(self, message: str, names: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.names = list(names)


class BarredPython(FinescaleError):
    """The system does not let this Python load or compile code. Another Python may."""


class Cancelled(Exception):
    """The user cancelled the job. No output was written or replaced."""


def check_choice(parameter: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise FinescaleError(
            f"{parameter} '{value}' is unknown. Choose one of: {', '.join(choices)}."
        )
