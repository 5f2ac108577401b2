"""The comparison of Pierret and Galerne (2024), and making other tools' results coherent.

LPIPS is measured if the environment variable LPIPS_WEIGHTS names a file of weights.
"""

import os
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from finescale.core import arrays, jobs
from finescale.core.base.feedback import Silent

from .scenes import Image, read, write
from .tables import method_label, print_table

COLUMNS = ("PSNR", "SSIM", "LPIPS", "variogram error %", "spread", "CPU seconds")
_DEFAULTS: list[tuple[str, dict[str, Any]]] = [
    (n, {}) for n in ("gaussiansr", "wpp", "ddrm", "dps")
]
_VARIANTS: list[tuple[str, dict[str, Any]]] = [("ddrm", {"eta": 0}), ("dps", {"prior": "patches"})]


@dataclass(frozen=True)
class Case:
    name: str
    truth: Image
    reference: Image
    zoom: int = 8
    psf: str = "bicubic"
    kernel: Image | None = None


def main(data: Path, folder: Path) -> None:
    rows = (row for case in cases(data) for row in _rows(case, folder))
    print_table("Patch and diffusion priors", ["surface", "method", *COLUMNS], rows)
    header = ["result of", "ERGAS", "made coherent", "misfit", "misfit, made coherent"]
    print_table("Another tool's result", header, _made_coherent(data, folder))


def cases(data: Path) -> list[Case]:
    wall, fabric, wood = (
        [read(data / "texture" / name / file).astype(float) for file in ("HR.png", "Reference.png")]
        for name in ("wall", "fabric1", "wood5")
    )
    forest = read(data / "texture/forest_osbs/OSBS_029.tif").astype(float)
    streak = np.eye(15)[None]  # a motion of 15 pixels down and across
    return [
        Case("wall", wall[0], wall[1]),
        Case("fabric1", fabric[0], fabric[1]),
        Case("wood5", wood[0], wood[1]),
        Case("forest", forest[:, :192, :192], forest[:, 200:], 4, "box"),
        Case("wall, in motion", wall[0], wall[1], 4, "bicubic", streak),
    ]


def figures(case: Case, folder: Path, method: str, options: Mapping[str, Any]) -> list[str]:
    """Of one realization. Its spread is from a second one, whose run is timed."""
    sensor: dict[str, Any] = {"psf": case.psf, "feedback": Silent()}
    if case.kernel is not None:
        sensor["kernel"] = write(folder / "kernel.tif", case.kernel, 1)
    truth = write(folder / "truth.tif", case.truth, 1)
    reference = write(folder / "reference.tif", case.reference, 1)
    coarse = jobs.degrade(truth, folder / "coarse.tif", zoom=case.zoom, **sensor)
    outputs = [folder / "first.tif", folder / "second.tif"]
    for seed, output in enumerate(outputs):
        start = time.process_time()
        getattr(jobs, method)(coarse, reference, case.zoom, output, seed=seed, **sensor, **options)
        seconds = time.process_time() - start
    weights = os.environ.get("LPIPS_WEIGHTS")
    scores = jobs.assessimage(outputs[0], reference=truth, peak=255, lpips_weights=weights)
    both = write(folder / "both.tif", np.concatenate([read(one) for one in outputs]), 1)
    ensemble = jobs.assesssimulation(both, reference, folder / "report.html", reference=truth)
    return [
        f"{scores.psnr:.2f}",
        f"{scores.ssim:.2f}",
        f"{scores.lpips:.3f}" if weights else "",
        f"{ensemble.variogram_error:.0f}",
        f"{ensemble.spread_ratio:.2f}",
        f"{seconds:.1f}",
    ]


def _rows(case: Case, folder: Path) -> Iterator[list[str]]:
    for method, options in _DEFAULTS + (_VARIANTS if case.name in ("wall", "forest") else []):
        yield [case.name, method_label(method, options), *figures(case, folder, method, options)]


def _made_coherent(data: Path, folder: Path) -> Iterator[list[str]]:
    """WorldView-2 one scale down, with block means."""
    scene = data / "pansharpen/worldview2"
    bands, pan = (read(scene / name).astype(float) for name in ("ms.tif", "pan.tif"))
    truth = write(folder / "truth.tif", bands, 4)
    coarse = write(folder / "coarse.tif", arrays.degrade(bands, 4), 16)
    fine = write(folder / "pan.tif", arrays.degrade(pan, 4), 4)
    paths = folder / "other.tif", folder / "coherent.tif"
    for method in ("pca", "gs", "broveyhaze"):
        getattr(jobs, method)(coarse, fine, paths[0], feedback=Silent())
        jobs.atprk(coarse, *paths, psf="box", feedback=Silent())
        scores = [jobs.assessimage(one, reference=truth, coarse=coarse, psf="box") for one in paths]
        errors = (f"{one.coherence_error:.1g}" for one in scores)
        yield [f"`{method}`", *(f"{one.ergas:.2f}" for one in scores), *errors]
