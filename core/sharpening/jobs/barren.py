"""Finds the classes of a map that hold no counts."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...base.feedback import Silent
from ...engine.runner import Run
from ...engine.sampling import sample_with
from ...numerics.regression import reciprocal
from ...numerics.tile import Array, Geometry, Window, pooled
from ...raster.legend import Legend
from ...raster.recoded import Recoded
from ...raster.scene import Scene
from ...raster.source import Source
from ...raster.stack import Stack
from .reading import Reader, TrueSample

_PURE = 0.999  # of a cell, that one class covers. The rest is rounding in the overlay
_FEWEST_PURE = 3  # cells: fewer may be empty by chance


@dataclass(frozen=True)
class Barren:
    """Marks the pixels of classes that hold no counts."""

    marks: Stack

    def __call__(self, window: Window) -> Array:
        return np.any(self.marks.read(window, np.float32) > 0, axis=0)


def barren_marks(
    run: Run, coarse: Sequence[Source], classes: Source, legend: Legend
) -> Source | None:
    """One on the classes whose pure cells are all empty in every band, as a lake's are."""
    indicators = Recoded.of(classes, legend.codes, np.eye(len(legend.codes)), legend.names)
    scene = Scene.of_pair(coarse, [indicators], Silent(), true_cells=True)
    barren = np.ones(len(legend.codes), bool)
    for group in scene.groups:
        read = partial(_class_shares, Reader(scene, group, is_total=True))
        samples = sample_with(read, run, scene, group, 0.02)
        counts = pooled(one.coarse for one in samples)
        pure = (pooled(one.views for one in samples) > _PURE) & ~np.isnan(counts).all(axis=0)
        inhabited = (pure & (np.abs(counts) > 0).any(axis=0)).any(axis=1)
        barren &= (pure.sum(axis=1) >= _FEWEST_PURE) & ~inhabited
    if not barren.any():
        return None
    run.feedback.info(
        f"In {classes.label}, the coarse pixels that lie wholly on "
        f"{' or '.join(itertools.compress(legend.names, barren))} hold nothing, so the counts are "
        "kept off it."
    )
    return Recoded.of(classes, legend.codes, barren[None].astype(float), ["barren"])


def _class_shares(reader: Reader, geometry: Geometry) -> TrueSample:
    reading = reader.as_given(geometry)
    overlay, fine = reading.totals[0].overlay, reading.tile.fine
    sums = np.array([overlay.sums(indicator)[0] for indicator in fine])
    shares = sums * reciprocal(overlay.areas)
    return TrueSample(reading.given, fine[:1].copy(), geometry, shares)
