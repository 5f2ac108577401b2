"""Random fields and patterns from which the demo scenes are built."""

import numpy as np
from scipy import ndimage

from ...numerics.tile import Array


def fractal(rng: np.random.Generator, size: int, exponent: float, longest: float) -> Array:
    """A square Gaussian field with mean 0 and deviation 1, made by filtering white noise.

        amplitude(f) = (|f|² + 1 / longest²)^(-exponent / 2)

    f is in cycles per pixel. The amplitude levels off at wavelengths beyond `longest` pixels.
    """
    # Twice the size, so that the crop is not periodic.
    down, across = np.fft.fftfreq(2 * size)[:, None], np.fft.rfftfreq(2 * size)
    amplitude = (down**2 + across**2 + longest**-2) ** (-exponent / 2)
    noise = np.fft.rfft2(rng.standard_normal((2 * size, 2 * size)))
    return standardised(np.fft.irfft2(noise * amplitude)[:size, :size])


def standardised(field: Array) -> Array:
    return (field - field.mean()) / field.std()


def distance_to_meander(rng: np.random.Generator, size: int, row: float, sway: float) -> Array:
    """Each pixel's distance, in pixels, to a winding line that crosses the image near `row`.

    The line is a sum of three sines with random phases. The longest has the amplitude `sway`
    pixels.
    """
    x = np.linspace(0, size - 1, 8 * size)
    y = np.full_like(x, row)
    for wavelength, share in ((9, 1.0), (4.3, 0.55), (2.1, 0.15)):
        turns = x / (wavelength * sway * rng.uniform(0.8, 1.25)) + rng.random()
        y += share * sway * np.sin(2 * np.pi * turns)
    margin = round(3 * sway)
    away = np.ones((size + 2 * margin, size), bool)
    away[np.clip(np.rint(y).astype(int) + margin, 0, len(away) - 1), np.rint(x).astype(int)] = False
    return ndimage.distance_transform_edt(away)[margin:-margin]


def channels(rng: np.random.Generator, size: int) -> Array:
    """A map of 0 and 1 with winding channels that sometimes join."""
    rows = np.arange(12, size, 32) + rng.uniform(-6, 6, len(range(12, size, 32)))
    distances = [distance_to_meander(rng, size, row, 11) for row in rows]
    return (np.min(distances, axis=0) < 4).astype(np.uint8)


def ripples(rng: np.random.Generator, size: int) -> Array:
    """Red, green and blue of wind-rippled sand, as (3, row, column): a Gaussian texture.

    The ripples are white noise, filtered by a Gaussian bump about a wavelength of ten pixels.
    Fractals add grain and tint.
    """
    down, across = np.fft.fftfreq(2 * size)[:, None], np.fft.fftfreq(2 * size)
    amplitude = np.exp(-((down - 0.09) ** 2 + (across - 0.05) ** 2) / (2 * 0.025**2))
    waves = np.fft.ifft2(np.fft.fft2(rng.standard_normal(amplitude.shape)) * amplitude).real
    light = standardised(waves[:size, :size]) + 0.9 * fractal(rng, size, 1.0, 40)
    tint = fractal(rng, size, 1.3, 30)
    colours = ((190, 15, 3), (160, 14, 0), (115, 11, -4))
    return np.array([mean + a * light + b * tint for mean, a, b in colours])
