"""Wald's protocol: degrade both inputs, sharpen, and take the coarse bands as the truth."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..assessment.pictures import stretch_like
from ..assessment.report import Report
from ..assessment.tables import Cell, as_csv
from ..errors import FinescaleError, check_range
from ..filters import busiest_crop, cubic, filled, high_pass, interpolator, nearest
from ..geostat.psf import BOX, Psf
from ..geostat.sensor import Sensor, blank_unobserved
from ..raster.layer import FilePath, Inputs
from ..raster.runner import Options, Run
from ..raster.sampling import sample
from ..raster.scene import Scene
from ..tile import Array, Axis, Geometry, Window
from . import classical
from .comparing import Comparison, Scratch, chosen_methods, fullest_crop, scratch_folder
from .downscaling import PsfChoice
from .image_assessment import ImageScores, assessimage
from .kriging import aatprk, atprk
from .sharpening import sharpen

if TYPE_CHECKING:
    from typing_extensions import Unpack

METHODS: dict[str, Callable[..., object]] = {
    job.__name__: job for job in (sharpen, atprk, aatprk, *classical.JOBS)
}
_CUBIC = "cubic interpolation"
_FEWEST_CELLS = 4
_COLUMNS = ("ERGAS", "RMSE", "SAM", "CC", "UIQI", "Q2N", "SSIM", "PSNR", "COHERENCE_ERROR")
_CROP = 132


@dataclass(frozen=True)
class _Entry:
    method: str
    scores: ImageScores
    seconds: float | None
    crop: Array


def comparesharpening(
    coarse: Inputs,
    fine: Inputs,
    output: FilePath,
    *,
    methods: str | Sequence[str] | None = None,
    psf: str = "auto",
    mtf: float | Sequence[float] | None = None,
    size: int = 400,
    table: FilePath | None = None,
    **options: Unpack[Options],
) -> Comparison:
    """Rank `methods` (all, if None) on `size` x `size` coarse pixels, in an HTML report."""
    names = chosen_methods(methods, METHODS)
    check_range("SIZE", size, 16, 2000)
    with Run("comparesharpening", {}, **options) as run, scratch_folder(run) as scratch:
        scene = Scene.of_pair(run.open("coarse", coarse), run.open("fine", fine), run.feedback)
        page, csv = run.create_text(output), run.create_text(table) if table else None
        if len(scene.groups) > 1:
            raise FinescaleError("The COARSE layers lie on several grids. Compare one at a time.")
        group, notes = scene.groups[0], []
        if len(scene.fine.bands) > 1 and any(METHODS[name] in classical.JOBS for name in names):
            names = [name for name in names if METHODS[name] not in classical.JOBS]
            notes.append("The classical methods are left out, because they take one fine band.")
            run.feedback.warning(notes[-1])
        psfs = PsfChoice.of(psf, mtf, scene).settle(run, group, sample(run, scene, group, 0.05))
        # Memory grows with the bands, so a hyperspectral cube gets a smaller crop.
        size = min(size, math.isqrt((1 << 24) // (len(scene.bands) + len(scene.fine.bands))))
        trial = _Trial(run, scratch, scene, fullest_crop(run, group.coarse, size), psfs)
        entries = [trial.interpolate()]
        for number, name in enumerate(names, start=1):
            entries.append(trial.attempt(name))
            run.feedback.progress(0.05 + 0.9 * number / len(names))
        # ERGAS divides by each band's mean, so it says nothing of signed data.
        measure = "ergas" if trial.is_positive else "rmse"
        entries.sort(key=lambda entry: getattr(entry.scores, measure))
        scores = tuple(getattr(entry.scores, measure) for entry in entries)
        rows: list[list[Cell]] = [["rank", "method", *_COLUMNS, "seconds"]]
        for rank, entry in enumerate(entries, start=1):
            measured = (getattr(entry.scores, column.lower()) for column in _COLUMNS)
            rows.append([rank, entry.method, *measured, entry.seconds])
            run.feedback.info(f"{rank}. {entry.method}: {measure.upper()} {scores[rank - 1]:.4g}")
        page.write_text(_report(scene, trial, entries, rows, measure, notes).html())
        if csv:
            csv.write_text(as_csv(rows))
    return Comparison(Path(output), tuple(entry.method for entry in entries), scores)


class _Trial:
    """A crop of the scene, one scale down, as files that the ordinary jobs can read."""

    def __init__(
        self, run: Run, scratch: Scratch, scene: Scene, cells: Window, psfs: Sequence[Psf]
    ) -> None:
        group, self._scratch, self.psfs = scene.groups[0], scratch, psfs
        counts = [int(len(s) / a.ratio + 0.01) for s, a in zip(cells, group.geometry, strict=True)]
        if min(counts) < _FEWEST_CELLS:
            raise FinescaleError(
                f"Layer {group.coarse.label} is too small to degrade once more: that leaves "
                f"{counts[1]} x {counts[0]} pixels. Use a larger area, or raise SIZE."
            )
        self._geometry = Geometry(
            *(
                Axis(
                    axis.ratio, 0.0, range(count), range(min(round(count * axis.ratio), len(span)))
                )
                for axis, count, span in zip(group.geometry, counts, cells, strict=True)
            )
        )
        cells = Window(*(s[:n] for s, n in zip(cells, self._geometry.pixels.shape, strict=True)))
        self.truth = group.coarse.read(cells, scene.dtype)
        covariates = np.empty((len(scene.fine.bands), *cells.shape), scene.dtype)
        for part in cells.split(max(1, int(1024 / group.geometry.rows.ratio))):
            run.check_cancelled()
            tile = scene.read(group, group.geometry.seeing(part, 0))
            covariates[(slice(None), *part.within(cells))] = Sensor(BOX, tile.geometry).view(
                tile.fine
            )
        self._reduced = np.array(
            [Sensor(p, self._geometry).degrade(x) for p, x in zip(psfs, self.truth, strict=True)]
        )
        # Every method is scored on the same pixels.
        self.truth[:, np.isnan(covariates[0])] = np.nan
        self.is_positive = not (np.nansum(self.truth, axis=(1, 2)) < 0).any() and bool(
            np.mean(self.truth < 0) < 0.05 and (self.truth > 0).any()
        )
        self.grid, self._bands = group.coarse.grid.crop(cells), scene.bands
        self._reference = scratch.write("truth", self.truth, self.grid, scene.bands)
        self._fine = scratch.write("fine", covariates, self.grid, scene.fine.bands)
        coarser = self.grid.of_cells(self._geometry)
        self._coarse = scratch.write("coarse", self._reduced, coarser, scene.bands)
        self.crop = (slice(None), *busiest_crop(np.abs(high_pass(self.truth[0])), _CROP))

    @property
    def coarse_crop(self) -> Array:
        return interpolator(nearest, self._geometry).each(self._reduced)[self.crop]

    def interpolate(self) -> _Entry:
        result = np.empty_like(self.truth)
        for fine, coarse in zip(result, self._reduced, strict=True):
            fine[:] = interpolator(cubic, self._geometry)(filled(coarse, 3, 0))
            blank_unobserved(fine, coarse, self._geometry)
        return self._scored(_CUBIC, self._scratch.write("result", result, self.grid, self._bands))

    def attempt(self, name: str) -> _Entry:
        path = self._scratch.folder / "result.tif"
        job = partial(METHODS[name], self._coarse, self._fine, path, feedback=self._scratch)
        seconds = self._scratch.timed(job)
        return replace(self._scored(name, path), seconds=round(seconds, 2))

    def _scored(self, name: str, path: Path) -> _Entry:
        scores = assessimage(
            path,
            reference=self._reference,
            coarse=self._coarse,
            psf=self.psfs[0].kind,
            mtf=[psf.mtf for psf in self.psfs],
            border=min(8, min(self.grid.shape) // 16),
            feedback=self._scratch,
        )
        return _Entry(name, scores, None, self._scratch.read(path)[self.crop].copy())


def _report(
    scene: Scene,
    trial: _Trial,
    entries: Sequence[_Entry],
    rows: Sequence[Sequence[Cell]],
    measure: str,
    notes: Sequence[str],
) -> Report:
    report = Report("Sharpening methods compared")
    report.paragraph(
        f"Both inputs were degraded by their resolution ratio: {scene.groups[0].coarse.label} with "
        f"the PSF {trial.psfs[0]}, and {scene.fine.label} with a box. Each method sharpened the "
        "degraded pair with its defaults, and was scored against the original coarse bands "
        f"(Wald's protocol). Tested area: {trial.grid}."
    )
    report.heading(f"Ranking by {measure.upper()}")
    report.table(rows)
    report.paragraph(
        "Lower is better for ERGAS, RMSE, SAM (degrees) and the coherence error, which is the "
        "largest misfit to the coarse input as a share of its range, under a PSF that the methods "
        "were not told. Higher is better for the rest. "
        "A ranking at reduced scale is a guide to full scale, not a proof."
    )
    for note in notes:
        report.paragraph(note)
    report.heading("The most detailed part, with one contrast stretch")
    truth = trial.truth[trial.crop]
    stretch = stretch_like(truth, scene.bands)
    crops = [("truth", truth), ("degraded input", trial.coarse_crop)]
    crops += [(f"{rank}. {one.method}", one.crop) for rank, one in enumerate(entries, start=1)]
    report.pictures((caption, stretch(crop)) for caption, crop in crops)
    return report
