"""Splits measurements into what the coarse data tell, and a residual that is alike everywhere.

    g(value) = trend + roughness x residual

g is the band's stretch. So a pattern serves at any level, slope and contrast.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..geostat.psf import BOX
from ..numerics.filters import blurred, detail, interpolator, linear, zeroed
from ..numerics.tile import Array, Geometry
from ..sensor.by_example import Instrument
from .interpolation import Interpolator
from .roughness import Roughness
from .stretch import Stretch
from .training import Training

_TREND_BLUR = 1.5  # cells. Tuned on the simulation benchmark's CRPS
_LEAST_SPAN = 4  # pixels: the smallest blur of a trend, and twice that of the guides' detail
_RIDGE = 1e-4  # of the guides' total variance: keeps the slopes on like guides finite


@dataclass(frozen=True)
class Measured:
    """Each band's bounds and scale, and how the coarse sensor sees it."""

    stretch: Stretch
    instrument: Instrument

    def with_block_means(self) -> "Measured":
        return replace(self, instrument=Instrument.exact((BOX,) * len(self.instrument.noise)))


@dataclass(frozen=True)
class Frame:
    """One image's parts on the stretched scale, each (band, row, column) in pixels."""

    kriged: Array
    trend: Array
    roughness: Array

    def residual(self, stretched: Array) -> Array:
        return (stretched - self.trend) / self.roughness


@dataclass(frozen=True)
class Splitter:
    """Makes the frame of any coarse image."""

    measured: Measured
    zoom: int
    reach: float  # the trend's blur, in pixels
    krige: Interpolator  # from the sensor's cells
    slopes: Array  # (band, guide)
    roughness: Roughness | None = None  # None while it is fitted

    @classmethod
    def fit(cls, training: Training, measured: Measured, zoom: int, depth: float) -> "Splitter":
        """`depth` is that of the holes to fill, in pixels."""
        own, guide = np.split(training.varied(training.images), [training.channels])
        stretched = measured.stretch(own)
        slopes = _slopes(stretched, guide, max(zoom, _LEAST_SPAN) / 2)
        # On a curved scale, noise is as large as it is at a usual value.
        usual = np.nanmedian(own, axis=(1, 2))[:, None]
        noise = np.diff(measured.stretch(usual + np.outer(measured.instrument.noise, (0, 1))))[:, 0]
        instrument = replace(measured.instrument, noise=noise)
        krige = Interpolator.fit(stretched - _explained(slopes, guide), zoom, instrument)
        even = cls(measured, zoom, max(_TREND_BLUR * zoom, depth, _LEAST_SPAN), krige, slopes)
        return even._with_roughness([whole_cells(one, zoom) for one in training.images])

    def kriged(self, cells: Array, guide: Array) -> Array:
        """Regression kriging:  slopes · guide + K (g(cells) - H slopes · guide)."""
        return self.krige(self._unexplained(cells, guide)) + _explained(self.slopes, guide)

    def frame(self, cells: Array, guide: Array) -> Frame:
        """The frame of coarse (band, row, column), beside a `guide` on the pixels.

            trend = G * K r + slopes · guide,      r = g(cells) - H slopes · guide

        K is the kriging, and G a Gaussian of `reach` pixels. The roughness is found on the cells,
        and its logarithm is interpolated.
        """
        rest, explained = self._unexplained(cells, guide), _explained(self.slopes, guide)
        kriged = self.krige(rest)
        trend = np.array([blurred(one, self.reach) for one in kriged])
        logs = np.zeros_like(rest)
        if self.roughness:
            logs = self.roughness.logarithm(rest, self.measured.stretch.room(cells))
        to_pixels = interpolator(linear, Geometry.of_zoom(cells.shape, self.zoom))
        roughness = np.exp(to_pixels.each(logs.astype(np.float32)))
        return Frame(kriged + explained, trend + explained, roughness)

    def frame_of_example(self, image: Array) -> Frame:
        """Of the cells that the sensor would give of a training image."""
        return self.frame(*self._recorded(image))

    def residual_of_example(self, image: Array) -> Array:
        whole = whole_cells(image, self.zoom)
        stretched = self.measured.stretch(whole[: len(self.slopes)])
        return self.frame_of_example(whole).residual(stretched)[
            :, : image.shape[1], : image.shape[2]
        ]

    def _recorded(self, image: Array) -> tuple[Array, Array]:
        own, guide = np.split(image, [len(self.slopes)])
        return self.measured.instrument.record(own, self.zoom, np.random.default_rng(0)), guide

    def _unexplained(self, cells: Array, guide: Array) -> Array:
        """r = g(cells) - H slopes · guide."""
        stretched = self.measured.stretch(cells)
        if not len(guide):
            return stretched
        return stretched - self.measured.instrument.record(
            _explained(self.slopes, guide), self.zoom
        )

    def _with_roughness(self, images: Sequence[Array]) -> "Splitter":
        """A cell's roughness is the mean size of kriging's errors in it."""
        stretch, means = self.measured.stretch, self.measured.with_block_means().instrument
        rests, rooms, sizes = [], [], []
        for image in images:
            cells, guide = self._recorded(image)
            frame = self.frame(cells, guide)
            errors = stretch(image[: len(cells)]) - (frame.kriged if self.zoom > 1 else frame.trend)
            rests.append(self._unexplained(cells, guide))
            rooms.append(stretch.room(cells))
            sizes.append(means.record(np.abs(errors), self.zoom))
        return replace(self, roughness=Roughness.fit(rests, rooms, sizes))


def whole_cells(image: Array, zoom: int) -> Array:
    """Padded with nodata to a multiple of the zoom."""
    margins = [(0, 0), *((0, -size % zoom) for size in image.shape[1:])]
    return np.pad(image.astype(np.float32), margins, constant_values=np.nan)


def _explained(slopes: Array, guide: Array) -> Array:
    return np.einsum("bg,gyx->byx", slopes, guide) if len(guide) else np.zeros((), np.float32)


def _slopes(own: Array, guide: Array, sigma: float) -> Array:
    """Least squares of each band's detail on the guides', where detail is finer than `sigma`."""
    if not len(guide):
        return np.zeros((len(own), 0), np.float32)
    own, guide = zeroed(detail(own, sigma)), zeroed(detail(guide, sigma))
    gram = np.einsum("iyx,jyx->ij", guide, guide, dtype=float)
    gram += (_RIDGE * np.trace(gram) + 1e-12) * np.eye(len(gram))
    slopes = linalg.solve(gram, np.einsum("iyx,byx->ib", guide, own, dtype=float))
    return slopes.T.astype(np.float32)
