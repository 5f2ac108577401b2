"""Scores a pan-sharpened image against its own inputs, where there is no truth."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ...base.errors import FinescaleError
from ...engine.runner import Run
from ...geostat.psf import BOX, Psf
from ...geostat.sensor import Sensor
from ...numerics.tile import Array, Window
from ...raster.scene import Scene
from ..image_quality import (
    BLOCK,
    band_mean,
    block_moments,
    local_correlation,
    pair_qualities,
    q2n,
    quotient,
    total,
)


def without_reference(
    run: Run, scene: Scene, psfs: Sequence[Psf] | None
) -> dict[str, Array | float]:
    """The measures that need no truth. The scene's fine stack is the image, then PAN.

        D_lambda      = mean |Q(F_a, F_b) - Q(z_a, z_b)|,   over the pairs of bands
        D_s           = mean |Q(F_b, P) - Q(z_b, H P)|,     over the bands
        QNR           = (1 - D_lambda) (1 - D_s)            (Alparone et al. 2008)
        D_lambda_Khan = 1 - Q2n(H F, z)                     (Khan et al. 2009)
        HQNR          = (1 - D_lambda_Khan) (1 - D_s)
        D_rho         = 1 - mean local correlation of F_b with P

    F is the image, z the coarse bands, P is PAN, and H degrades. Each Q is a mean over blocks. Only
    the user's `psfs` count, not the image's tag.
    """
    bands, group = len(scene.bands), scene.groups[0]
    if len(scene.fine.bands) > bands + 1 or len(scene.groups) > 1:
        raise FinescaleError(
            "QNR needs one panchromatic band as FINE, and COARSE layers that share a grid. "
            "Choose those, or leave FINE empty."
        )
    ratio = math.sqrt(group.geometry.pixels_per_cell)
    block = max(4, round(BLOCK / ratio))
    side = block * max(1, round(1024 / math.sqrt(bands + 3) / (block * ratio)))
    task = partial(
        _totals, scene, psfs or [Psf("gaussian")] * bands, psfs[0] if psfs else BOX, block
    )
    needed = ((side + 8) * ratio) ** 2 * 8 * (2 * bands + 12)
    parts = run.map(task, list(group.geometry.cells.split(side)), 0.99, needed)
    changes, quality, correlations = (
        quotient(*np.sum(one, axis=0)) for one in zip(*parts, strict=True)
    )
    spectral = band_mean(np.abs(changes[np.triu_indices(bands, 1)])) if bands > 1 else 0.0
    spatial = band_mean(np.abs(changes[:bands, bands]))
    return {
        "d_lambda": spectral,
        "d_s": spatial,
        "qnr": (1 - spectral) * (1 - spatial),
        "d_lambda_khan": 1 - float(quality),
        "hqnr": float(quality) * (1 - spatial),
        "d_rho": 1 - correlations,
    }


def _totals(
    scene: Scene, psfs: Sequence[Psf], pan_psf: Psf, block: int, cells: Window
) -> tuple[Array, Array, Array]:
    """For some cells, sums and then counts of the three kinds of term in `without_reference`.

    They are each Q's change with scale, the degraded image's Q2n, and the local correlations.
    """
    whole = scene.groups[0].geometry
    geometry = whole.seeing(cells, math.ceil(max(psf.reach for psf in psfs)) + 1)
    fine = scene.fine.read(geometry.pixels, np.float64)
    coarse = scene.groups[0].coarse.read(cells, np.float64)
    edges = [np.arange(0, size + block, block).clip(0, size).tolist() for size in cells.shape]
    rows, columns = (
        np.searchsorted(axis.pixel_centres(), np.add(axis.cells.start, edge)).tolist()
        for axis, edge in zip(geometry, edges, strict=True)
    )
    fewest = math.prod(min(block, size) for size in whole.cells.shape) / 2

    def on_cells(*images: Array) -> Iterator[tuple[int, Array, Array]]:
        return block_moments(np.concatenate(images), edges[0], edges[1], fewest)

    before = {n: one for n, *one in on_cells(coarse, Sensor(pan_psf, geometry).view(fine[-1:]))}
    changes = np.zeros((2, len(fine), len(fine)))
    for number, *after in block_moments(fine, rows, columns, fewest):
        if number in before:
            changes[0] += pair_qualities(*after) - pair_qualities(*before[number])
            changes[1] += 1
    degraded = np.array(
        [Sensor(psf, geometry).degrade(x) for psf, x in zip(psfs, fine, strict=False)]
    )
    qualities = total(np.array([q2n(*one[1:]) for one in on_cells(degraded, coarse)]))
    own, corners = fine[:, rows[0] :, columns[0] :], (rows[-1] - rows[0], columns[-1] - columns[0])
    side = max(2, round(math.sqrt(whole.pixels_per_cell)))
    correlations = [total(local_correlation(band, own[-1], side, corners)) for band in own[:-1]]
    return changes, qualities, np.transpose(correlations)
