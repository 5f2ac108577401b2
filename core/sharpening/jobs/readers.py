"""Fits what reading a group needs: how to fill its gaps, and how to regrid its cells."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.errors import FinescaleError
from ...engine.runner import Run
from ...engine.sampling import sample_with
from ...geostat.regridding import Regridding
from ...inputs.imagery import PANCHROMATIC
from ...raster.scene import Group, Scene
from ..gaps import Gaps
from .reading import Reader, Sampled

_FITTED_CELLS = 16_000  # which fix a slope to about 1 %
_FEWEST_CLEAR = 1000  # cells that are enough for a fit. Chosen by trial


def fit_reader(run: Run, scene: Scene, group: Group, is_total: bool, until: float) -> Reader:
    reader, covariates = Reader(scene, group, is_total), group.covariates
    if scene.fills_gaps and covariates.may_have_holes:
        pans = [
            n
            for n, band in enumerate(covariates.bands)
            if PANCHROMATIC.search(" ".join(band.names))
        ]
        tiles = sample_with(reader.with_own_gaps, run, scene, group, until, _FITTED_CELLS)
        reader = replace(reader, gaps=Gaps.fit(tiles, pans or range(len(covariates.bands))))
    if not group.true_grid:
        return reader
    if not covariates.bands:
        return replace(reader, regridding=Regridding(np.zeros((len(group.positions), 0)), 0.0))
    samples = sample_with(reader.on_true_cells, run, scene, group, until, _FITTED_CELLS)
    regridding = Regridding.fit([one.coarse for one in samples], [one.views for one in samples])
    return replace(reader, regridding=regridding)


def sample_to_fit(run: Run, reader: Reader, clear: Scene | None, until: float) -> list[Sampled]:
    """Without clouds and wide gaps, if that leaves enough. `clear` is the scene without clouds."""
    scene, group = reader.scene, reader.group
    if clear:
        own = next(one for one in clear.groups if one.positions == group.positions)
        if tiles := _enough(run, replace(reader, scene=clear, group=own), until, False):
            return tiles
        run.feedback.warning(
            f"Too little of {group.coarse.label} is clear, so the method is fitted to the clouds "
            "as well. A larger EXTENT may help."
        )
    has_helpers = reader.gaps and len(group.covariates.bands) > 1
    if has_helpers and (tiles := _enough(run, replace(reader, only_narrow=True), until, True)):
        return tiles
    return sample_with(reader.sampled, run, scene, group, until)


def _enough(run: Run, reader: Reader, until: float, of_valid: bool) -> list[Sampled] | None:
    """A sample with a third of the cells, or of the valid ones, or else with many."""
    with contextlib.suppress(FinescaleError):  # it has no valid pixel
        tiles = sample_with(reader.sampled, run, reader.scene, reader.group, until)
        valid = [np.count_nonzero(~np.isnan(tile.coarse[0])) for tile in tiles]
        whole = sum(valid) if of_valid else math.prod(reader.group.geometry.cells.shape)
        if np.dot(valid, _covered(tiles)) >= min(_FEWEST_CLEAR, whole / 3):
            return tiles
    return None


def _covered(tiles: Sequence[Sampled]) -> list[float]:
    return [1 - float(np.isnan(tile.fine[0]).mean()) for tile in tiles]
