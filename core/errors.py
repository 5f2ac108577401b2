"""The two ways in which a job stops early."""

from collections.abc import Collection


class FinescaleError(Exception):
    """A problem that the user can mend. The message is one line: the cause, then the fix."""

    def __init__(self, message: str) -> None:
        super().__init__(" ".join(message.split()))


class Cancelled(Exception):
    """The user cancelled the job. No output was written or replaced."""


def check_choice(parameter: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise FinescaleError(
            f"{parameter} '{value}' is unknown. Choose one of: {', '.join(choices)}."
        )


def check_range(parameter: str, value: float, least: int, most: int, odd: bool = False) -> None:
    if not (least <= value <= most and value == int(value)):
        raise FinescaleError(
            f"{parameter} {value} is out of range. "
            f"Give a whole number from {least} to the limit of {most}."
        )
    if odd and value % 2 == 0:
        raise FinescaleError(f"{parameter} {value} has no centre. Give an odd number.")
