"""The two kinds of variable that can be simulated, between their files and their channels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.layer import Band
from ...geostat.psf import BOX, Psf
from ...geostat.sensor import Sensor
from ...numerics.tile import Array, Geometry
from ...raster.encoding import Encoding
from ...raster.legend import Legend
from ..residuals import Measured


@dataclass(frozen=True)
class Measurements:
    """Channels are the bands less `origins`, over `units`. `bounds` are in the bands' own terms."""

    bands: Sequence[Band]
    origins: Array
    units: Array
    encoding: Encoding
    measured: Measured
    bounds: Array
    psfs: tuple[Psf, ...]  # under which the misfit is measured

    @property
    def psf(self) -> Psf:
        return self.psfs[0]

    @property
    def is_exact(self) -> bool:
        return all(self.measured.instrument.exact_bands)

    def channels(self, values: Array) -> Array:
        return ((values.T - self.origins) / self.units).T

    def stored(self, image: Array, missing: Array) -> Array:
        stored = np.empty(image.shape, self.encoding.dtype)
        for k, (band, target) in enumerate(zip(self.bands, stored, strict=True)):
            values = image[k] * self.units[k : k + 1, None]
            values += self.origins[k]
            # A value on a bound must not be moved off it by rounding.
            for edge, bound in zip(self.measured.stretch.bounds[k], self.bounds[k], strict=True):
                values[image[k] == np.float32(edge)] = bound
            values[missing] = np.nan
            self.encoding.store(values, band, np.s_[0:, 0:], target)
        return stored

    def misfit(self, image: Array, cells: Array, zoom: int) -> float:
        geometry = Geometry.of_zoom(cells.shape, zoom)
        pairs = zip(self.psfs, image, strict=True)
        seen = np.array([Sensor(psf, geometry).degrade_everywhere(band) for psf, band in pairs])
        errors = np.nanmax(np.abs(seen - cells), axis=(1, 2))
        spans = np.nanmax(cells, axis=(1, 2)) - np.nanmin(cells, axis=(1, 2))
        return float(np.max(errors / np.where(spans > 0, spans, 1)))


@dataclass(frozen=True)
class Classes:
    """Channels are the classes' indicators."""

    legend: Legend
    psf: Psf = BOX
    is_exact: bool = True
    measured: None = None

    @property
    def bands(self) -> Sequence[Band]:
        return [self.legend.map_band("class")]

    @property
    def encoding(self) -> Encoding:
        return self.legend.encoding

    def channels(self, values: Array) -> Array:
        """NaN for nodata, and for codes that are not in the legend."""
        return np.array(list(self.legend.indicators(self.legend.decode(values[0]))))

    def stored(self, labels: Array, missing: Array) -> Array:
        return self.legend.encode(np.where(missing, -1, labels))

    def misfit(self, labels: Array, cells: Array, zoom: int) -> float:
        sensor = Sensor(self.psf, Geometry.of_zoom(cells.shape, zoom))
        shares = [sensor.degrade_everywhere(one) for one in self.legend.indicators(labels[0])]
        return float(np.nanmax(np.abs(shares - cells)))


@dataclass(frozen=True)
class Variable:
    """`cells` are the coarse channels as given, and `followed` as they are believed to be."""

    kind: Classes | Measurements
    cells: Array
    followed: Array
    leeway: Array | float = 0.0
