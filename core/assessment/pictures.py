"""Rasters as RGBA arrays for reports. Nodata is transparent."""

from collections.abc import Callable, Sequence

import numpy as np

from ..base.layer import Band
from ..numerics.tile import Array


def is_picture(bands: Sequence[Band]) -> bool:
    """Whether they are plain bytes, which run from black at 0 to white at 255."""
    return all((band.dtype, band.scale) == ("uint8", 1) for band in bands)


def stretch_like(reference: Array, bands: Sequence[Band]) -> Callable[[Array], Array]:
    """One contrast stretch for several images, so that their colours can be compared."""
    colours = [band.colour for band in bands]
    if {"red", "green", "blue"} <= set(colours):
        shown = [colours.index(name) for name in ("red", "green", "blue")]
    else:
        shown = [2, 1, 0] if len(reference) >= 3 else [0, 0, 0]
    valid = [
        one[~np.isnan(one)] if (~np.isnan(one)).any() else np.zeros(1) for one in reference[shown]
    ]
    low, high = np.array([np.percentile(one, [1, 99]) for one in valid]).T

    def stretched(image: Array) -> Array:
        scaled = (np.dstack(list(image[shown])) - low) / np.where(high > low, high - low, 1)
        opaque = ~np.isnan(scaled).any(axis=-1)
        return np.rint(255 * np.dstack((np.nan_to_num(scaled).clip(0, 1), opaque))).astype(np.uint8)

    return stretched


def class_colours(labels: Array, colours: Sequence[tuple[int, ...]]) -> Array:
    return np.array([*((*colour, 255) for colour in colours), (0, 0, 0, 0)], np.uint8)[labels]
