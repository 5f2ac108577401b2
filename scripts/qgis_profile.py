"""Runs qgis_process with this checkout as a plugin, in a throwaway profile."""

import json
import os
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]


class Profile:
    """A QGIS profile in `folder`. `plugin` is linked into it, unless it is already there."""

    def __init__(self, folder: Path, plugin: Path | None = ROOT) -> None:
        self.folder = folder / "profiles" / "default"
        self.plugins = self.folder / "python" / "plugins"
        self.plugins.mkdir(parents=True, exist_ok=True)
        if plugin and not (self.plugins / "finescale").exists():
            (self.plugins / "finescale").symlink_to(plugin, target_is_directory=True)
        folder.chmod(0o700)  # as Qt wants its runtime folder
        (self.folder / "QGIS").mkdir(exist_ok=True)
        settings = "[PythonPlugins]\nfinescale=true\nprocessing=true\n"
        for name in ("QGIS3.ini", "QGIS4.ini"):
            (self.folder / "QGIS" / name).write_text(settings)
        program = shutil.which("qgis_process")
        if program is None:
            raise FileNotFoundError("qgis_process is not on PATH. Run scripts/install_qgis.sh.")
        # Debian 12's qgis_process wrapper always fails; the program behind it works.
        self.program = shutil.which(f"{program}.bin") or program
        # Another Python first on PATH, such as a virtual environment's, hides QGIS's own.
        self.environment = {
            **{k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "VIRTUAL_ENV")},
            "PATH": os.pathsep.join([str(Path(program).parent), os.environ["PATH"]]),
            "QT_QPA_PLATFORM": "offscreen",
            "QGIS_CUSTOM_CONFIG_PATH": str(folder),
            "XDG_RUNTIME_DIR": str(folder),
        }

    def command(self, algorithm: str, parameters: Mapping[str, object]) -> list[str]:
        """An id without a provider is Finescale's. A list is passed by repeating its key."""
        if ":" not in algorithm and not algorithm.endswith(".model3"):
            algorithm = f"finescale:{algorithm}"
        pairs = [
            f"{key}={one}"
            for key, value in parameters.items()
            for one in (value if isinstance(value, list) else [value])
        ]
        return [self.program, "--json", "run", algorithm, "--", *pairs]

    def attempt(self, algorithm: str, **parameters: object) -> subprocess.CompletedProcess[str]:
        command = self.command(algorithm, parameters)
        return subprocess.run(command, env=self.environment, capture_output=True, text=True)

    def run(self, algorithm: str, **parameters: object) -> dict[str, Any]:
        """The algorithm's outputs, and its messages under 'log' and 'warnings'."""
        process = self.attempt(algorithm, **parameters)
        if process.returncode:
            raise RuntimeError(f"{algorithm} failed:\n{process.stderr}{process.stdout}")
        answer = json.loads(process.stdout)
        log = answer.get("log") or {}
        return {**answer["results"], "log": log.get("info", []), "warnings": log.get("warning", [])}
