"""A sensor with blur, noise and misregistration."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...geostat.psf import BOX, Psf
from ...geostat.sensor import Sensor
from ...numerics.tile import Array, Geometry


@dataclass(frozen=True)
class Camera:
    psf: Psf = BOX
    noise: float = 0.0
    shift: tuple[float, float] = (0.0, 0.0)  # in fine pixels

    def image(self, truth: Array, zoom: int, rng: np.random.Generator) -> Array:
        """H shifted(truth) + noise,  for a square (band, row, column) and cells of `zoom` pixels.

        The shift is by cubic splines, and the noise is white and normal, with the deviation
        `noise`.
        """
        if any(self.shift):
            truth = ndimage.shift(truth, (0, *self.shift), mode="nearest")
        if zoom > 1:
            sensor = Sensor(self.psf, Geometry.of_zoom((truth.shape[-1] // zoom,) * 2, zoom))
            truth = np.array([sensor.degrade(band) for band in truth])
        return truth + rng.normal(0, self.noise, truth.shape)
