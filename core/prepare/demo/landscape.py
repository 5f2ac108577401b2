"""A river valley with fields, woods and a town, as a satellite would see it.

Its numbers were chosen to look plausible. None is a measurement.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...numerics.tile import Array
from .fields import distance_to_meander, fractal

BANDS = ("blue", "green", "red", "nir", "swir1", "swir2")
WATER, FOREST, CROPS, SOIL, BUILT = range(5)
CLASS_NAMES = ("water", "forest", "crops", "bare soil", "built-up")
CLASS_COLOURS = ((65, 125, 200), (40, 105, 55), (165, 205, 100), (215, 185, 135), (200, 70, 65))
# Reflectance times 10,000, as (class, band).
SPECTRA = np.array(
    [
        [520, 600, 380, 180, 80, 50],
        [240, 460, 270, 2900, 1250, 520],
        [430, 880, 540, 4400, 2300, 1100],
        [900, 1300, 1650, 2400, 3400, 2900],
        [1500, 1550, 1650, 1850, 2000, 1900],
    ],
    float,
)
_ROUGHNESS = np.array([0.02, 0.17, 0.04, 0.04, 0.05])  # each class's grain, of its reflectance
_WARMTH = np.array([-9.0, -4.0, -1.0, 4.0, 7.0])  # kelvin, that each class adds
_AT_SEA_LEVEL = 303  # kelvin
_LAPSE_RATE = 0.0065  # kelvin per metre: that of the standard atmosphere


@dataclass(frozen=True)
class Landscape:
    """Images of (row, column), but for the reflectance, which is (band, row, column).

    Reflectance and PAN are times 10,000, elevation is in metres, and temperature in kelvin.
    """

    classes: Array
    reflectance: Array
    pan: Array
    ndvi: Array
    elevation: Array
    temperature: Array

    @classmethod
    def generate(cls, rng: np.random.Generator, size: int) -> "Landscape":
        """A square scene of `size` pixels each way.

        reflectance = (class's spectrum + greening) sunlight brightness (1 + grain)
        PAN         = 0.2 blue + 0.3 green + 0.35 red + 0.15 nir + noise
        temperature = 303 + class's warmth - 5 greening - 0.0065 elevation + weather
        """
        to_river = distance_to_meander(rng, size, 0.58 * size, size / 13)
        hills = fractal(rng, size, 2.1, size / 2)
        valley = 1 - np.exp(-((ndimage.gaussian_filter(to_river, 8) / (0.22 * size)) ** 2))
        elevation = 180 + valley * (130 + 45 * hills) + 2 * hills
        classes, vigour, brightness = _land_use(rng, to_river, elevation)

        reflectance = SPECTRA.T[:, classes]
        # Fields lie anywhere between bare and green.
        farmed = np.isin(classes, (CROPS, SOIL))
        greening = np.where(farmed, vigour + 0.04 * fractal(rng, size, 1.4, 40), 0)
        reflectance += (SPECTRA[CROPS] - SPECTRA[SOIL])[:, None, None] * greening
        slope_down, slope_across = np.gradient(ndimage.gaussian_filter(elevation, 2))
        sunlight = 1 - 0.07 * (slope_down + slope_across)
        reflectance *= (
            sunlight * brightness * (1 + _ROUGHNESS[classes] * fractal(rng, size, 0.7, 9))
        )
        reflectance *= 1 + 0.015 * np.array([fractal(rng, size, 1.3, 60) for _ in BANDS])
        reflectance = np.maximum(ndimage.gaussian_filter(reflectance, (0, 0.55, 0.55)), 10)

        blue, green, red, nir = reflectance[:4]
        pan = 0.2 * blue + 0.3 * green + 0.35 * red + 0.15 * nir + rng.normal(0, 4, red.shape)
        warmth = ndimage.gaussian_filter(_WARMTH[classes] - 5 * greening, 1.2)
        weather = 0.5 * fractal(rng, size, 1.7, 120)
        temperature = _AT_SEA_LEVEL + warmth - _LAPSE_RATE * elevation + weather
        return cls(classes, reflectance, pan, (nir - red) / (nir + red), elevation, temperature)


def _land_use(
    rng: np.random.Generator, to_river: Array, elevation: Array
) -> tuple[Array, Array, Array]:
    """Each pixel's class, its field's greenness, and its brightness."""
    size = len(elevation)
    y, x = np.indices(elevation.shape)
    # Boundaries run at an angle to the pixels, and bend a little.
    along = 0.94 * x + 0.34 * y + 4 * fractal(rng, size, 3, size)
    athwart = 0.94 * y - 0.34 * x + 4 * fractal(rng, size, 3, size)
    strip = np.floor(athwart / 46).astype(int)
    plot = np.floor(along / rng.uniform(17, 50, 64)[strip % 64] + rng.random(64)[strip % 64])
    field = (strip * 61 + plot.astype(int)) % 1024

    classes = np.where(rng.random(1024) < 0.62, CROPS, SOIL)[field]
    vigour = rng.uniform(0, 0.35, 1024)[field] * np.where(classes == CROPS, -1, 0.8)
    brightness = rng.uniform(0.85, 1.15, 1024)[field]

    ragged = fractal(rng, size, 1.7, size / 6)
    wooded = (elevation + 28 * ragged > np.quantile(elevation, 0.76)) | (to_river < 11 + 6 * ragged)
    hedges = (athwart % 46 < 2.5) & (fractal(rng, size, 1.6, 60) > 0.4)
    classes[wooded | hedges] = FOREST
    brightness[classes == FOREST] = 1

    town = np.hypot(y - 0.38 * size, x - 0.6 * size) < size * (0.13 + 0.025 * ragged)
    lot = (np.floor(along / 9).astype(int) * 37 + np.floor(athwart / 7.67).astype(int)) % 1024
    roofs = town & (along % 9 > 2) & (athwart % 7.67 > 2) & (rng.random(1024) < 0.8)[lot]
    roads = (town & ((along % 36 < 2) | (athwart % 23 < 2))) | (athwart % 184 < 2.5)
    classes[town], brightness[town], vigour[town] = CROPS, 0.75, -0.2
    classes[roofs], brightness[roofs] = BUILT, rng.uniform(0.65, 1.6, 1024)[lot][roofs]
    classes[to_river < 6 + ragged], brightness[to_river < 6 + ragged] = WATER, 1
    classes[roads], brightness[roads] = BUILT, 0.8
    return classes, vigour, brightness
