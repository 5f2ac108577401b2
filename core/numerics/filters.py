"""Interpolators and smoothers. Past an edge, they all repeat the edge's value."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from .jit import kernel
from .separable import Separable, normalise_rows
from .tile import Array, Axis, Geometry

Shape = Callable[[Array], Array]

_FADE = 3  # samples over which a sinc's tails are faded out, as in Lanczos's filter


def nearest(distance: Array) -> Array:
    # A pixel centred on a cell's edge must fall to the same side in every tile.
    return (np.floor(distance + 0.5 - 1e-7) == 0).astype(float)


def linear(distance: Array) -> Array:
    return np.maximum(1 - np.abs(distance), 0)


def cubic(distance: Array) -> Array:
    """The cubic convolution kernel with a = -0.5 (Keys 1981)."""
    d = np.abs(distance)
    inner = (1.5 * d - 2.5) * d * d + 1
    outer = ((-0.5 * d + 2.5) * d - 4) * d + 2
    return np.where(d <= 1, inner, np.where(d < 2, outer, 0.0))


def lanczos(distance: Array) -> Array:
    """The windowed sinc of three lobes."""
    return np.sinc(distance) * np.sinc(distance / 3) * (np.abs(distance) < 3)


def polynomial(distance: Array) -> Array:
    """Lagrange interpolation through 12 samples: the '23-tap' filter of pan-sharpening papers."""
    d = np.abs(distance)
    weight = np.ones_like(d)
    for step in range(-5, 7):
        node = np.floor(d) + step
        weight *= np.where(node == 0, 1, 1 - d / np.where(node == 0, 1, node))
    return np.where(d < 6, weight, 0.0)


REACH: dict[Shape, int] = {nearest: 1, linear: 1, cubic: 2, polynomial: 6}


def sampling_matrix(centres: Array, reach: float, size: int, shape: Shape) -> csr_matrix:
    """Row i weighs sample j by `shape(j + 0.5 - centres[i])`, and sums to one."""
    samples = np.floor(centres - reach).astype(np.int64)[:, None] + np.arange(int(2 * reach) + 2)
    weights = shape(samples + 0.5 - centres[:, None])
    rows = np.repeat(np.arange(len(centres)), samples.shape[1])
    entries = (weights.ravel(), (rows, samples.clip(0, size - 1).ravel()))
    return normalise_rows(csr_matrix(entries, shape=(len(centres), size)))


def interpolator(shape: Shape, geometry: Geometry) -> Separable:
    """From the cells' centres to the fine pixels'."""
    return Separable(*(_interpolation(shape, axis.local()) for axis in geometry))


@lru_cache(maxsize=128)
def _interpolation(shape: Shape, axis: Axis) -> csr_matrix:
    return sampling_matrix(axis.pixel_centres(), REACH[shape], len(axis.cells), shape)


def smoother(taps: Sequence[float], shape: Sequence[int]) -> Separable:
    """The same centred filter in both directions."""
    return Separable(*(convolution(tuple(taps), size) for size in shape[-2:]))


@lru_cache(maxsize=128)
def convolution(taps: tuple[float, ...], size: int) -> csr_matrix:
    radius, padded = len(taps) // 2, np.array([0.0, *taps, 0.0])
    return sampling_matrix(
        np.arange(size) + 0.5, radius, size, lambda d: padded[np.rint(d).astype(int) + radius + 1]
    )


@lru_cache(maxsize=256)
def gaussian_taps(sigma: float, sigmas: float = 2.4) -> tuple[float, ...]:
    radius = math.ceil(sigmas * sigma)
    return tuple(np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2))


def blur_and_shift_taps(variance: float, shift: float = 0.0) -> Array:
    """A Gaussian of `variance` (samples²) whose centre is `shift` samples ahead of the middle tap.

    The taps are the inverse transform of exp(-variance w² / 2 - i shift w), faded out beyond three
    deviations. So they change smoothly down to no blur at all, where they interpolate as a windowed
    sinc does, and a slightly negative variance sharpens.
    """
    core = 3 * math.sqrt(max(variance, 0))
    radius = math.ceil(core + abs(shift)) + _FADE
    if not (variance or shift):
        return np.ones(1)
    size = 8 * radius + 1
    waves = 2 * np.pi * np.fft.rfftfreq(size)
    taps = np.fft.irfft(np.exp(-variance * waves**2 / 2 - 1j * shift * waves), size)
    places = np.arange(-radius, radius + 1)
    beyond = np.clip((np.abs(places - shift) - core) / (_FADE + 1), 0, 1)
    taps = taps[places] * np.cos(np.pi / 2 * beyond) ** 2
    return taps / taps.sum()


def valid_mean(
    weights: Separable, image: Array, least: float = 1e-30
) -> tuple[Array, Array | None]:
    """The filter over the valid pixels, and the share of its weight on them (None if all are)."""
    mean = weights(image)
    if not np.isnan(mean).any():
        return mean, None
    valid = ~np.isnan(image)
    cover = weights(valid.astype(image.dtype))
    total = weights(np.where(valid, image, image.dtype.type(0)))
    return np.divide(total, cover, out=np.full_like(total, np.nan), where=cover >= least), cover


def smoothed(images: Array, taps: Sequence[float]) -> Array:
    """As `smoother` does to each image, but quicker. Taps are symmetric."""
    result, weights = np.empty(images.shape, images.dtype), np.array(taps, images.dtype)
    for index in np.ndindex(images.shape[:-2]):
        _convolve(np.ascontiguousarray(images[index]), weights / weights.sum(), result[index])
    return result


def correlated(image: Array, weights: Array) -> Array:
    """Each pixel's weighted sum over a square window. The image is mirrored at its edges."""
    result = np.empty_like(image)
    padded = np.pad(image, len(weights) // 2, "symmetric")
    _correlate(padded, weights.astype(image.dtype), result)
    return result


def blurred(image: Array, sigma: float) -> Array:
    """A Gaussian mean of the valid pixels."""
    result = smoothed(image, gaussian_taps(sigma))
    if np.isnan(result).any():
        return valid_mean(smoother(gaussian_taps(sigma), image.shape), image)[0]
    return result


def filled(image: Array, radius: int, otherwise: float) -> Array:
    """Holes take about the nearest valid value within `radius`, so filters can cross them."""
    missing = np.isnan(image)
    if not missing.any():
        return image
    taps = 0.2 ** np.abs(np.arange(-radius, radius + 1))
    near = valid_mean(smoother(taps.tolist(), image.shape), image)[0]
    near[np.isnan(near)] = otherwise
    return np.where(missing, near, image)


def bridged(image: Array) -> Array:
    """Holes of any size are spanned smoothly, from coarse to fine. It is linear in the values."""
    missing = np.isnan(image)
    if not missing.any() or missing.all():
        return np.nan_to_num(image) if missing.all() else image
    height, width = image.shape
    blocks = np.pad(image, ((0, height % 2), (0, width % 2)), "edge")
    blocks = blocks.reshape(len(blocks) // 2, 2, -1, 2)
    counts = np.sum(~np.isnan(blocks), axis=(1, 3), dtype=image.dtype)
    halved = np.nansum(blocks, axis=(1, 3)) / np.where(counts > 0, counts, np.nan)
    result = bridged(halved.astype(image.dtype)).repeat(2, 0).repeat(2, 1)[:height, :width]
    for _ in range(4):
        result = blurred(np.where(missing, result, image), 0.8)
    return np.where(missing, result, image)


def high_pass(images: Array) -> Array:
    """Each value less the mean of its four neighbours; NaN where one of them is missing."""
    result = np.full_like(images, np.nan)
    inner = result[..., 1:-1, 1:-1]
    np.add(images[..., :-2, 1:-1], images[..., 2:, 1:-1], out=inner)
    inner += images[..., 1:-1, :-2]
    inner += images[..., 1:-1, 2:]
    inner *= -0.25
    inner += images[..., 1:-1, 1:-1]
    return result


def detail(images: Array, sigma: float) -> Array:
    """Each image less its Gaussian mean over the valid pixels."""
    return images - np.array([blurred(image, sigma) for image in images]).reshape(images.shape)


def with_holes_of(images: Array, others: Array) -> Array:
    """NaN also where `others` are."""
    return np.where(np.isnan(others), np.nan, images)


def ramp(value: Any, start: float, end: float) -> Any:
    """Rises smoothly from 0 at `start` to 1 at `end`: 3 t² - 2 t³."""
    t = np.clip((value - start) / (end - start), 0, 1)
    return t * t * (3 - 2 * t)


def zeroed(images: Array) -> Array:
    """Replace NaN by zero, in place."""
    np.copyto(images, 0, where=np.isnan(images))
    return images


@kernel
def _convolve(image: Array, taps: Array, result: Array) -> None:
    (height, width), radius = image.shape, len(taps) // 2
    padded = np.empty(width + 2 * radius, image.dtype)
    middle = padded[radius:]
    for y in range(height):
        weight, row = taps[radius], image[y]
        for (x,) in np.ndindex(width):
            middle[x] = weight * row[x]
        for step in range(1, radius + 1):
            weight = taps[radius + step]
            above, below = image[max(y - step, 0)], image[min(y + step, height - 1)]
            for (x,) in np.ndindex(width):
                middle[x] += weight * (above[x] + below[x])
        padded[:radius], padded[radius + width :] = middle[0], middle[width - 1]
        weight, target = taps[radius], result[y]
        for (x,) in np.ndindex(width):
            target[x] = weight * middle[x]
        for step in range(1, radius + 1):
            weight, left, right = taps[radius + step], padded[radius - step :], middle[step:]
            for (x,) in np.ndindex(width):
                target[x] += weight * (left[x] + right[x])


@kernel
def _correlate(padded: Array, weights: Array, result: Array) -> None:
    # ndimage's `correlate` is ten times slower.
    height, width = result.shape
    for y in range(height):
        target = result[y]
        target[:] = 0
        for i, j in np.ndindex(weights.shape):
            weight, values = weights[i, j], padded[y + i, j:]
            for (x,) in np.ndindex(width):
                target[x] += weight * values[x]


def busiest_crop(activity: Array, side: int) -> tuple[slice, slice]:
    """The square that holds the most activity. NaN counts as none."""
    height, width = (min(side, size) for size in activity.shape)
    sums = np.pad(np.nan_to_num(activity.astype(float)), (1, 0)).cumsum(axis=0).cumsum(axis=1)
    inside = sums[height:] - sums[:-height]
    inside = inside[:, width:] - inside[:, :-width]
    top, left = np.unravel_index(np.argmax(inside), inside.shape)
    return slice(top, top + height), slice(left, left + width)
