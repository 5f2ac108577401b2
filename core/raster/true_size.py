"""Takes a layer that came resampled back to the pixels that it was made from.

    stored = E cells,   cells = (B E)⁻¹ B stored

E is the interpolation that enlarged it, and B the mean over each cell. The kind of interpolation
and the cells' places are those under which this explains the stored values best.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import splu

from ..geostat.psf import BOX
from ..geostat.totals import cell_totals
from ..numerics.filters import (
    REACH,
    Shape,
    cubic,
    filled,
    linear,
    nearest,
    sampling_matrix,
    valid_mean,
    with_holes_of,
)
from ..numerics.separable import Separable, normalise_rows, row_sums
from ..numerics.tile import Array, Axis, Geometry, Window
from .source import Source
from .views import View

_SHAPES = (nearest, linear, cubic)
_MARGIN = 8  # cells, beyond which (B E)⁻¹ weighs under 1e-5
_LEAST_COVER = 0.5  # of a cell: with less on valid pixels it is nodata, as in `Sensor`
# The search for the enlargement. These were chosen by trial.
_PROBE_CELLS = 16  # along the lines from which it is found
_PROBE_END = 3  # cells at each end of a line, which cells beyond it have shaped
_PROBE_LINES = 8  # at each of five places
_PLACES = 16  # trial places of the cells, in each round
_FINEST_STEP = 1 / 16  # pixels between those, in the last round


def at_true_size(source: Source, ratios: tuple[float, float], totals: bool) -> Source:
    """Its true pixels span `ratios` of the stored ones, down and across. `totals` add up."""
    lines = [_probe(source, axis, ratio) for axis, ratio in enumerate(ratios)]
    fits = {
        shape: [_best_origin(own, ratio, shape) for own, ratio in zip(lines, ratios, strict=True)]
        for shape in _SHAPES
    }
    shape = min(fits, key=lambda one: sum(misfit for misfit, _ in fits[one]))
    geometry = Geometry(
        *(
            _axis(ratio, origin, size)
            for ratio, (_, origin), size in zip(ratios, fits[shape], source.grid.shape, strict=True)
        )
    )
    reader = _Sums(geometry) if totals else _Originals(geometry, shape)
    return View.of(source, reader, source.grid.of_cells(geometry))


@dataclass(frozen=True)
class _Originals:
    """Reads (B E)⁻¹ B stored, solved along one axis and then the other."""

    geometry: Geometry
    shape: Shape

    def __call__(self, base: Source, window: Window, dtype: DTypeLike) -> Array:
        part = self.geometry.around(window, 0 if self.shape is nearest else _MARGIN)
        down, across = (_Enlargement.of(axis, self.shape) for axis in part)
        means = Separable(down.means, across.means)
        values = np.empty((len(base.bands), *window.shape), dtype)
        for target, image in zip(values, base.read(part.pixels, dtype), strict=True):
            seen = valid_mean(means, image, _LEAST_COVER)[0].astype(np.float64)
            cells = across.undone(down.undone(filled(seen, _MARGIN, 0)).T).T
            target[:] = with_holes_of(cells, seen)[window.within(part.cells)]
        return values


@dataclass(frozen=True)
class _Sums:
    """Reads each true cell's total of the stored pixels."""

    geometry: Geometry

    def __call__(self, base: Source, window: Window, dtype: DTypeLike) -> Array:
        part = self.geometry.around(window, 0)
        images = base.read(part.pixels, np.float64)
        return np.array([cell_totals(image, part) for image in images], dtype)


@dataclass(frozen=True)
class _Enlargement:
    """Along one axis."""

    enlarging: csr_matrix  # E
    means: csr_matrix  # B

    @classmethod
    def of(cls, axis: Axis, shape: Shape) -> "_Enlargement":
        centres = axis.pixel_centres() - axis.cells.start
        enlarging = sampling_matrix(centres, REACH[shape], len(axis.cells), shape)
        # Nearest neighbours mix no cells, so each cell has just its own pixels.
        weights = enlarging.T.tocsr() if shape is nearest else BOX.matrix(axis)
        return cls(enlarging, normalise_rows(weights))

    def undone(self, means: Array) -> Array:
        """(B E)⁻¹ means. A cell without pixels keeps its value."""
        empty = diags((row_sums(self.means) == 0).astype(float))
        cells: Array = splu((self.means @ self.enlarging + empty).tocsc()).solve(means)
        return cells


def _axis(ratio: float, origin: float, pixels: int) -> Axis:
    """Cells that have an edge at `origin`, over all the pixels whose centres they hold."""
    first = origin + ratio * math.floor((0.5 - origin) / ratio)
    return Axis(ratio, first, range(math.ceil((pixels - 0.5 - first) / ratio)), range(pixels))


def _probe(source: Source, axis: int, ratio: float) -> list[tuple[int, Array]]:
    """Lines without holes along an axis, from several places: their start, and (pixel, line)."""
    size, breadth = source.grid.shape[axis], source.grid.shape[1 - axis]
    length = min(math.ceil(_PROBE_CELLS * ratio), size)
    band, found = source.of_bands([0]), []
    for start in sorted({(size - length) * share // 4 for share in range(5)}):
        lines = []
        for place in {breadth * (2 * n + 1) // (2 * _PROBE_LINES) for n in range(_PROBE_LINES)}:
            spans = range(start, start + length), range(place, place + 1)
            lines.append(band.read(Window(spans[axis], spans[1 - axis]), np.float64).ravel())
        if whole := [line - line.mean() for line in lines if not np.isnan(line).any()]:
            found.append((start, np.transpose(whole)))
    return found


def _best_origin(lines: list[tuple[int, Array]], ratio: float, shape: Shape) -> tuple[float, float]:
    """The least misfit of cells to the lines, and the place of one of their edges, in pixels.

        misfit = |stored - E (B E)⁻¹ B stored|² / |stored|²

    The lines have a mean of zero. The edge is searched on ever finer steps.
    """
    total = sum(float(np.sum(values**2)) for _, values in lines)
    if not total:
        return 0.0, 0.0

    def misfit(origin: float) -> float:
        left = 0.0
        for start, values in lines:
            own = _Enlargement.of(_axis(ratio, origin - start, len(values)), shape)
            errors = values - own.enlarging @ own.undone(own.means @ values)
            end = min(math.ceil(_PROBE_END * ratio), len(values) // 4)
            left += float(np.sum(errors[end : len(values) - end] ** 2))
        return round(left / total, 10)

    # Steps are powers of two, and ties go to the roundest place: most grids share an edge.
    best, reach = 0.0, ratio / 2
    while True:
        step = max(2.0 ** math.ceil(math.log2(2 * reach / _PLACES)), _FINEST_STEP)
        count = math.ceil(reach / step)
        places = best + step * np.arange(-count, count + 1)
        left, *_, best = min((misfit(one), abs(one - round(one)), abs(one), one) for one in places)
        if step == _FINEST_STEP:
            return left, float(best)
        reach = step
