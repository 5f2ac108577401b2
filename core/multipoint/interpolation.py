"""Kriging whose weights are learned from the training image, so that they know its shapes."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from ..base.cancelling import checkpoint
from ..geostat.interpolators import kriging_weights, soft_values
from ..geostat.sensor import CLEAR_COVER
from ..numerics.filters import bridged
from ..numerics.tile import Array, Geometry
from ..sensor.by_example import Instrument
from ..sensor.footprint import Footprint

# These were chosen by trial.
_RADIUS = 3  # cells of the window
_SIDE = 2 * _RADIUS + 1
_PRIOR = 8  # the weight of plain kriging, in training cells
_ENOUGH = 30_000  # windows
_DIRECTED = 0.5  # how far the training image's directions are trusted to hold elsewhere


@dataclass(frozen=True)
class Interpolator:
    """Beyond an edge, each step between cells is `persistence` times the one before."""

    weights: Array  # (band, phase down, phase across, row, column)
    persistence: Array

    @classmethod
    def fit(cls, images: Array, zoom: int, instrument: Instrument) -> "Interpolator":
        """Ridge regression of a cell's pixels on the 7 x 7 cells that the instrument records
        around it, shrunk toward area-to-point kriging. `images` are (band, row, column)."""
        bands = zip(images, instrument.footprints, instrument.noise, strict=True)
        weights, persistence = zip(*(_fit_band(zoom, *band) for band in bands), strict=True)
        return cls(np.array(weights, np.float32), np.array(persistence, np.float32))

    def __call__(self, cells: Array) -> Array:
        """Holes are bridged."""
        padded = np.array([bridged(one) for one in cells], np.float32)
        factor = self.persistence[:, None, None]
        for _ in range(2 * _RADIUS):
            first, second, before, last = (padded[:, [n % padded.shape[1]]] for n in (0, 1, -2, -1))
            rows = first + factor * (first - second), padded, last + factor * (last - before)
            padded = np.concatenate(rows, axis=1).swapaxes(1, 2)
        margin = _RADIUS * self.weights.shape[1]
        return soft_values(padded, self.weights)[:, margin:-margin, margin:-margin]


def _placings(image: Array, zoom: int) -> Iterator[Array]:
    """The image's whole cells, with the grid at several offsets, and turned round."""
    offsets = np.unique(np.arange(3) * zoom // 3)
    for top, left, turn in itertools.product(offsets, offsets, (1, -1)):
        part = image[::turn, ::turn][top:, left:]
        rows, columns = (size // zoom * zoom for size in part.shape)
        yield np.ascontiguousarray(part[:rows, :columns])


def _fit_band(zoom: int, image: Array, footprint: Footprint, noise: float) -> tuple[Array, float]:
    """One band's weights, as (zoom, zoom, row, column), and its persistence.

        weights = plain + ((X'X + r I)⁻¹ X' (Y - X plain'))'

    X holds the windows of cells and Y their middle cells' pixels, each scaled by its roughness.
    `plain` are the weights of area-to-point kriging, toward which the ridge r shrinks. The result
    is blended with its mean over all turns and mirror images.
    """
    if zoom == 1:
        return np.pad(np.ones((1, 1, 1, 1)), [(0, 0)] * 2 + [(_RADIUS, _RADIUS)] * 2), 0.0
    plain = np.pad(kriging_weights(zoom)[0], [(0, 0), (0, 0), (1, 1), (1, 1)]).reshape(zoom**2, -1)
    seen, missed = _training_pairs(zoom, image, footprint, noise)
    if len(seen) < _SIDE**2:
        return plain.reshape(zoom, zoom, _SIDE, _SIDE), 0.0
    # Rough places would otherwise decide alone.
    spread = np.sqrt(np.mean(missed**2, axis=1, keepdims=True))
    seen, missed = (one / (spread + spread.mean() + 1e-12) for one in (seen, missed))
    gram = seen.T @ seen
    missed -= seen @ plain.T
    cells = np.count_nonzero(~np.isnan(image)) / zoom**2
    ridge = _PRIOR * len(seen) / cells * np.mean(missed**2) + 1e-9
    change = linalg.solve(gram + ridge * np.eye(len(gram)), seen.T @ missed).T
    change[:, _SIDE**2 // 2] -= change.sum(axis=1)
    ahead, behind = seen[:, _SIDE**2 // 2 + np.array([[1, _SIDE], [-1, -_SIDE]])].swapaxes(0, 1)
    persistence = -np.sum(ahead * behind) / (np.sum(behind**2) + 1e-12)
    weights = (plain + change).reshape(zoom, zoom, _SIDE, _SIDE)
    blended = _DIRECTED * weights + (1 - _DIRECTED) * _undirected(weights)
    return blended, float(np.clip(persistence, 0, 1))


def _undirected(weights: Array) -> Array:
    weights = (weights + weights[::-1, :, ::-1]) / 2
    weights = (weights + weights[:, ::-1, :, ::-1]) / 2
    return (weights + weights.transpose(1, 0, 3, 2)) / 2


def _training_pairs(
    zoom: int, image: Array, footprint: Footprint, noise: float
) -> tuple[Array, Array]:
    """Windows of cells, and the pixels of their middle one, both less that cell's value."""
    seen, missed = [np.empty((0, _SIDE**2))], [np.empty((0, zoom**2))]
    rng = np.random.default_rng(0)
    for part in _placings(image, zoom):
        checkpoint()
        shape = len(part) // zoom, part.shape[1] // zoom
        if min(shape) < _SIDE or sum(map(len, seen)) > min(_ENOUGH, 4e6 / zoom**2):
            continue
        cells = footprint.view(part[None], Geometry.of_zoom(shape, zoom), CLEAR_COVER)[0]
        cells = cells + noise * rng.standard_normal(shape)
        middle = cells[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS, None, None]
        pixels = part.reshape(shape[0], zoom, -1, zoom).swapaxes(1, 2)
        windows = (sliding_window_view(cells, (_SIDE, _SIDE)) - middle).reshape(middle.size, -1)
        pixels = (pixels[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS] - middle).reshape(middle.size, -1)
        whole = ~np.isnan(windows.sum(axis=1) + pixels.sum(axis=1))
        seen.append(windows[whole])
        missed.append(pixels[whole])
    return np.concatenate(seen), np.concatenate(missed)
