"""The smallest change that makes a fine image degrade to the coarse one exactly.

With H the sensor and e the misfit at the cells, the change is H' (H H')^-1 e. On complete data
H H' is a product of two band matrices, solved directly. Nodata spoils that only near the cells
that it partly covers, and conjugate gradients mend just those.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.sparse import csr_matrix

from ..numerics.jit import kernel
from ..numerics.separable import Separable
from ..numerics.tile import Array, Axis, Geometry
from .psf import Psf
from .sensor import Sensor, footprint

# A misfit's influence is followed until it has shrunk to this share: a fifth of the 1e-4 of a
# band's range within which coherence is promised.
_NEGLIGIBLE = 2e-5
_MOST_ITERATIONS = 2000  # of conjugate gradients: a guard against a system that never settles


def make_coherent(image: Array, coarse: Array, sensor: Sensor) -> None:
    """Changes the valid pixels of a fine image, in place, so that it degrades to `coarse`.

        image += H' (H H')⁻¹ (coarse - H image)

    Cells that are NaN, or that too few valid pixels cover, are left free. Under nested box
    footprints, this adds each cell's misfit to all of its pixels.
    """
    degraded, cover = sensor.degrade_with_cover(image)
    misfit = coarse - degraded
    constrained = ~np.isnan(misfit)
    misfit[~constrained] = 0
    psf, geometry = sensor.psf, sensor.geometry
    spread = spreader(sensor)
    if sensor.disjoint:
        Separable(*(matrix.sign() for matrix in spread)).add_to(image, misfit)
        return
    multipliers = solve_complete(misfit, psf, geometry)
    if cover is None:
        spread.add_to(image, multipliers)
        return
    spread.add_to(image, multipliers * constrained)
    misfit = np.where(constrained, (coarse - sensor.degrade(image)) * cover, 0)
    partial = np.abs(cover - 1) > 1e-6
    partial[sensor.outside[0]] = partial[:, sensor.outside[1]] = False
    spread.add_to(image, _solve_near(partial, constrained, misfit, ~np.isnan(image), sensor))


def spreader(sensor: Sensor) -> Separable:
    """H': the filter that spreads values on the cells over the pixels of their footprints."""
    return Separable(*(_spread(sensor.psf, axis) for axis in sensor.geometry))


def coherence_halo(psf: Psf, geometry: Geometry) -> int:
    """How many cells away a change to the data still alters the result of `make_coherent`."""
    if psf.kind == "box" and geometry.nested:
        return 0
    return max(_decay_length(psf, axis.ratio, axis.origin % 1) for axis in geometry)


@lru_cache(maxsize=64)
def _decay_length(psf: Psf, ratio: float, origin: float) -> int:
    """The distance in cells at which a row of (H H')⁻¹ along one axis has become negligible."""
    cells = 64
    # Where the ratio is no whole number, cells take every position on the fine pixels.
    origins = [origin] if ratio == round(ratio) else np.arange(4) / 4
    length = 0
    for shift in origins:
        weights = footprint(psf, Axis(ratio, shift, range(cells), range(math.ceil(cells * ratio))))
        gram = (weights @ weights.T).toarray()[1:-1, 1:-1]
        influence = np.abs(np.linalg.solve(gram, np.eye(len(gram))[-8]))[-8::-1]
        length = max(length, int(np.flatnonzero(influence > _NEGLIGIBLE * influence[0])[-1]))
    return length + 1


@lru_cache(maxsize=256)
def _spread(psf: Psf, axis: Axis) -> csr_matrix:
    return footprint(psf, axis).T.tocsr()


@lru_cache(maxsize=256)
def _gram_bands(psf: Psf, axis: Axis) -> Array:
    """H H' along one axis: entry (i, radius + d) couples cell i with cell i + d."""
    gram = (footprint(psf, axis) @ _spread(psf, axis)).tocoo()
    radius = int(np.abs(gram.row - gram.col).max(initial=0))
    bands = np.zeros((gram.shape[0], 2 * radius + 1))
    bands[gram.row, radius + gram.col - gram.row] = gram.data
    return bands


@lru_cache(maxsize=256)
def _gram_factor(psf: Psf, axis: Axis) -> Array:
    """The Cholesky factor L of H H' along one axis, in LAPACK's lower band form."""
    bands = _gram_bands(psf, axis)
    lower = bands[:, bands.shape[1] // 2 :].T.copy()
    lower[0, lower[0] == 0] = 1  # a cell off the axis has no equation
    return np.ascontiguousarray(cholesky_banded(lower, lower=True))


def solve_complete(misfit: Array, psf: Psf, geometry: Geometry) -> Array:
    """(H H')⁻¹ misfit,  for an image on the cells whose pixels are all valid. It is overwritten.

    H H' is the Kronecker product of one band matrix for each axis, so they are solved in turn.
    """
    for axis in geometry:
        _substitute(_gram_factor(psf, axis).astype(misfit.dtype), misfit)
        misfit = np.ascontiguousarray(misfit.T)
    return misfit


def _solve_near(
    partial: Array, constrained: Array, misfit: Array, valid: Array, sensor: Sensor
) -> Array:
    """Solves H M H' x = misfit for x on the cells, where M keeps the `valid` pixels.

    The unknowns are the `constrained` cells near those whose footprints are `partial`. Elsewhere x
    is zero.
    """
    psf, geometry = sensor.psf, sensor.geometry
    near = partial
    for _ in geometry:
        near = np.ascontiguousarray(_widen(near, coherence_halo(psf, geometry)).T)
    rows, columns = np.nonzero(near & constrained)
    down, across = (_gram_bands(psf, axis) for axis in geometry)
    stencils = np.empty((len(rows), down.shape[1], across.shape[1]))
    _fill_stencils(
        stencils, rows, columns, partial, down, across, valid,
        *(part for matrix in sensor.footprints for part in _dense_rows(matrix)),
    )  # fmt: skip
    solution = np.zeros_like(misfit)
    solution[rows, columns] = _conjugate_gradients(
        stencils, rows, columns, misfit[rows, columns].astype(np.float64), *misfit.shape
    )
    return solution


def _widen(flags: Array, radius: int) -> Array:
    """Dilates the flags along their first axis, by `radius` each way."""
    # ndimage's maximum filter is five times slower.
    widened = flags.copy()
    for shift in range(1, radius + 1):
        widened[shift:] |= flags[:-shift]
        widened[:-shift] |= flags[shift:]
    return widened


def _dense_rows(matrix: csr_matrix) -> tuple[Array, Array]:
    """Each row's first column, and its weights from there on, padded with zeros."""
    entries = matrix.tocoo()
    first = np.full(matrix.shape[0], matrix.shape[1], np.int64)
    np.minimum.at(first, entries.row, entries.col)
    offsets = entries.col - first[entries.row]
    weights = np.zeros((matrix.shape[0], offsets.max() + 1))
    weights[entries.row, offsets] = entries.data
    return first, weights


@kernel
def _substitute(factor: Array, values: Array) -> None:
    """Solve L L' x = values for every column at once, in place. L is in LAPACK's band form."""
    # SciPy's `cho_solve_banded` takes one column at a time, and is over ten times slower.
    count, width = values.shape
    for sweep in range(2):
        for step in range(count):
            i = step if sweep == 0 else count - 1 - step
            row = values[i]
            for d in range(1, min(factor.shape[0], step + 1)):
                known = values[i - d] if sweep == 0 else values[i + d]
                weight = factor[d, i - d] if sweep == 0 else factor[d, i]
                for (x,) in np.ndindex(width):
                    row[x] -= weight * known[x]
            pivot = factor[0, i]
            for (x,) in np.ndindex(width):
                row[x] /= pivot


@kernel
def _fill_stencils(
    stencils: Array, rows: Array, columns: Array, partial: Array, down: Array, across: Array,
    valid: Array, top: Array, row_weights: Array, left: Array, column_weights: Array,
) -> None:  # fmt: skip
    """Each cell's row of H M H': that of complete data, less what its missing pixels gave."""
    height, width = stencils.shape[1:]
    lost = np.empty(width)
    for n in range(len(rows)):
        row, column, stencil = rows[n], columns[n], stencils[n]
        for i in range(height):
            for j in range(width):
                stencil[i, j] = down[row, i] * across[column, j]
        if not partial[row, column]:
            continue
        for y in range(top[row], min(top[row] + row_weights.shape[1], valid.shape[0])):
            for j in range(width):
                lost[j] = 0.0
                other = column + j - width // 2
                if 0 <= other < len(left):
                    stop = min(left[column], left[other]) + column_weights.shape[1]
                    for x in range(max(left[column], left[other]), min(stop, valid.shape[1])):
                        if not valid[y, x]:
                            own = column_weights[column, x - left[column]]
                            lost[j] += own * column_weights[other, x - left[other]]
            for i in range(height):
                other = row + i - height // 2
                if 0 <= other < len(top) and 0 <= y - top[other] < row_weights.shape[1]:
                    shared = row_weights[row, y - top[row]] * row_weights[other, y - top[other]]
                    for j in range(width):
                        stencil[i, j] -= shared * lost[j]


@kernel
def _conjugate_gradients(
    stencils: Array, rows: Array, columns: Array, residual: Array, height: int, width: int
) -> Array:
    """Solves A x = residual by conjugate gradients (Hestenes and Stiefel 1952).

    Unknown n is the cell at (`rows[n]`, `columns[n]`) of `height` x `width`. Its row of A is
    `stencils[n]`, a window centred on that cell. `residual` is overwritten.
    """
    # SciPy 1.10's `cg` may not run on two threads at once.
    count, tall, wide = stencils.shape
    field = np.zeros((height + tall, width + wide))
    solution, direction, product = np.zeros(count), np.zeros(count), np.zeros(count)
    enough, previous = 0.0, 1.0
    for iteration in range(_MOST_ITERATIONS):
        norm, largest = 0.0, 0.0
        for n in range(count):
            norm += residual[n] ** 2
            largest = max(largest, abs(residual[n]))
        if iteration == 0:
            enough = largest * _NEGLIGIBLE / 10
        if largest <= enough:
            break
        for n in range(count):
            direction[n] = residual[n] + norm / previous * direction[n]
            field[rows[n] + tall // 2, columns[n] + wide // 2] = direction[n]
        curvature = 0.0
        for n in range(count):
            total = 0.0
            for i in range(tall):
                weights, values = stencils[n, i], field[rows[n] + i, columns[n] :]
                for j in range(wide):
                    total += weights[j] * values[j]
            product[n] = total
            curvature += total * direction[n]
        if curvature <= 0:
            break
        for n in range(count):
            solution[n] += norm / curvature * direction[n]
            residual[n] -= norm / curvature * product[n]
        previous = norm
    return solution
