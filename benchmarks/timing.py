"""Times whole processes in turn, and prints each as a ratio to the first."""

import os
import statistics
import subprocess
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from scripts.qgis_profile import Profile

from .tables import print_table


@dataclass(frozen=True)
class Bench:
    profile: Profile
    folder: Path
    repeats: int
    only: Sequence[str] = ()

    @property
    def output(self) -> Path:
        return self.folder / "output.tif"

    def qgis(self, algorithm: str, **parameters: object) -> list[str]:
        return self.profile.command(algorithm, {**parameters, "OUTPUT": self.output})

    def compare(self, title: str, commands: Mapping[str, Sequence[str]]) -> None:
        """Median seconds and highest peak memory, after one run that fills the caches."""
        peer, *others = commands
        names = [peer, *(n for n in others if not self.only or n.split()[0] in self.only)]
        # Taking turns spreads the machine's moods over all the commands.
        rounds = [[self._run(commands[name]) for name in names] for _ in range(self.repeats + 1)]
        seconds = [
            statistics.median(run[0] for run in runs[1:]) for runs in zip(*rounds, strict=True)
        ]
        peaks = [max(run[1] for run in runs[1:]) for runs in zip(*rounds, strict=True)]
        rows = (
            [name, f"{taken:.1f}", f"{taken / seconds[0]:.2f}", f"{peak:.0f}"]
            for name, taken, peak in zip(names, seconds, peaks, strict=True)
        )
        print_table(title, ["", "seconds", "ratio", "peak MB"], rows)

    def _run(self, command: Sequence[str]) -> tuple[float, float]:
        self.output.unlink(missing_ok=True)
        os.sync()
        report = self.folder / "peak.txt"
        start = time.perf_counter()
        # Through GNU time: a direct child would inherit this process's own peak.
        process = subprocess.run(
            ["time", "-f", "%M", "-o", str(report), *command],
            env=self.profile.environment,
            capture_output=True,
            text=True,
        )
        if process.returncode or not self.output.exists():
            raise RuntimeError(f"{' '.join(command)} failed:\n{process.stderr}")
        return time.perf_counter() - start, int(report.read_text()) * 1024 / 1e6
