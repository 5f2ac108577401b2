"""The lines with which a job's log ends."""

from collections.abc import Iterator
from dataclasses import dataclass, field


@dataclass
class Verdict:
    """Each part is a list of sentences, to which the steps of a job add."""

    found: list[str] = field(default_factory=list)
    quality: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)

    def lines(self) -> Iterator[str]:
        parts = {"Found": self.found, "Quality": self.quality, "Next": self.advice}
        for title, sentences in parts.items():
            if sentences:
                yield f"{title}: {' '.join(list(dict.fromkeys(sentences))[:4])}"
