"""Saves trained networks with a record of the commit, script and seed that made them."""

import hashlib
import json
import subprocess
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from finescale.core.numerics.network import Network, save_networks

from .qgis_profile import ROOT

RECORD = "provenance.json"  # beside the weights
_SOURCES = (
    "scripts",
    "core/fractions",
    "core/mapping",
    "core/sensor",
    "core/numerics",
    "core/prepare/unmixing.py",
)


@dataclass(frozen=True)
class Training:
    script: str
    seed: int
    commit: str

    @classmethod
    def begin(cls, script: str, seed: int) -> "Training":
        """Refuses sources that differ from the commit, since the record would then be untrue."""
        if changed := _git("status", "--porcelain", "--", *_SOURCES, ":!*/weights/*"):
            raise SystemExit(f"Commit these first, so that the weights can be traced:\n{changed}")
        return cls(script, seed, _git("rev-parse", "HEAD"))

    def save(self, path: Path, networks: Sequence[Network]) -> None:
        save_networks(path, networks)
        record = path.with_name(RECORD)
        entries = json.loads(record.read_text()) if record.exists() else {}
        entries[path.name] = {**asdict(self), "sha256": digest(path)}
        record.write_text(json.dumps(entries, indent=2, sort_keys=True) + "\n")


def digest(path: Path) -> str:
    """Of the text, whatever line ending a checkout gave it."""
    return hashlib.sha256(path.read_bytes().strip()).hexdigest()


def _git(*arguments: str) -> str:
    return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True).strip()
