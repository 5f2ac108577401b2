"""Brings simulated measurements into agreement with their data."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.cancelling import checkpoint
from ..geostat.bounds import make_bounded
from ..geostat.coherence import make_coherent
from ..geostat.psf import BOX
from ..geostat.sensor import Sensor
from ..numerics.filters import with_holes_of
from ..numerics.separable import Separable, normalise_rows
from ..numerics.tile import Array, Geometry, on_pixels
from .conditioning import Conditions
from .interpolation import Interpolator
from .residuals import Measured
from .stretch import Stretch

# On a curved scale a pull is a Newton step. These many leave no visible step between cells.
_CURVED_PULLS = 5
_CURVED_SHIFTS = 3  # of whole cells, on a curved scale. Chosen by trial
_SCALINGS = 150  # rounds of multiplicative correction. Chosen by trial
_PROJECTIONS = 20  # onto the coarse data, the bounds and the hard data in turn
_BOUNDS_TOLERANCE = 2e-5  # of the range


@dataclass(frozen=True)
class Pull:
    """Moves an image, which is on the stretched scale g, toward block means and hard data."""

    stretch: Stretch
    krige: Interpolator  # K, from block means

    def __call__(self, image: Array, means: Conditions, reach: float) -> Array:
        """x += K (g(z) - g(B g⁻¹(x))), in place. B takes block means, and z are those wanted.

        The change is smooth, so it leaves no grid. Hard data pull over `reach` pixels.
        """
        image += self.krige(self._lacking(image, means))
        replace(means, values=self.stretch(means.values)).pull_to_points(image, reach)
        return image

    def kriging_error(self, image: Array, means: Conditions) -> Array:
        """x - K B x: the part of an image that block means do not show."""
        return image - self.krige(with_holes_of(means.cell_means(image), means.coarse))

    def settled(self, image: Array, means: Conditions) -> Array:
        """g⁻¹(x), with exactly the block means and the hard data, as far as the bounds allow."""
        is_curved = self.stretch.curved.any()
        if means.zoom > 1:
            for _ in range(_CURVED_PULLS if is_curved else 1):
                self(image, means, 1.0)
        # A shift of a cell on its own scale cannot press its pixels onto a bound.
        for _ in range(_CURVED_SHIFTS if is_curved else 0):
            image += on_pixels(np.nan_to_num(self._lacking(image, means)), means.zoom)
        values = self.stretch.inverse(image)
        means.settle(values, self.stretch.bounds)
        return values

    def _lacking(self, image: Array, means: Conditions) -> Array:
        found = means.cell_means(self.stretch.inverse(image))
        return self.stretch(means.coarse) - self.stretch(found)


def hold_under_psfs(image: Array, data: Conditions, measured: Measured) -> None:
    """In place, the least change after which exact bands degrade to their cells."""
    geometry, instrument = Geometry.of_zoom(data.coarse.shape, data.zoom), measured.instrument
    for k, (band, footprint) in enumerate(zip(image, instrument.footprints, strict=True)):
        if footprint.psf == BOX or not instrument.exact_bands[k]:
            continue
        sensor = Sensor(footprint.psf, geometry)
        if np.isfinite(low := measured.stretch.poles[k, 0]):
            _scale_toward(band, data.coarse[k], sensor, max(low, measured.stretch.bounds[k, 0]))
        for _ in range(_PROJECTIONS if data.values.size else 1):
            make_coherent(band, data.coarse[k].astype(band.dtype), sensor)
            make_bounded(band, sensor, tuple(measured.stretch.bounds[k]), _BOUNDS_TOLERANCE)
            band[data.places] = data.values[k]


def _scale_toward(band: Array, cells: Array, sensor: Sensor, floor: float) -> None:
    """In place, the steps of Richardson (1972) and Lucy (1974):  x *= H'(y / H x) / H'1.

    x and y are heights above the floor. An additive change would press the low ground beside a
    peak onto it.
    """
    backward = Separable(*(normalise_rows(one.T.tocsr()) for one in sensor.footprints))
    band -= floor
    for _ in range(_SCALINGS):
        checkpoint()
        ratios = (cells - floor + 1e-9) / (sensor.footprints(band) + 1e-9)
        band *= backward(np.nan_to_num(ratios, nan=1.0).astype(band.dtype))
    band += floor
