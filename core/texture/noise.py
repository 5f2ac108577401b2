"""White noise whose values depend only on the seed and their place, so that tiles agree."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..numerics.jit import kernel
from ..numerics.tile import Array, Window

# Looking normal values up is several times faster than drawing them.
_QUANTILES = special.ndtri((np.arange(1 << 16) + 0.5) / (1 << 16)).astype(np.float32)
# SplitMix64 (Steele, Lea and Flood, 2014) gives its nth value without the earlier ones.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def white_noise(seed: Sequence[int], pixels: Window, dtype: type) -> Array:
    """Standard normal values on a window. Pixel (y, x) takes SplitMix64's value number 2³² y + x.

    The value's top 16 bits pick one of as many quantiles.
    """
    key = np.random.SeedSequence(list(seed)).generate_state(1, np.uint64)
    rows, columns = (np.arange(span.start, span.stop).astype(np.uint64) for span in pixels)
    noise: Array = np.empty(pixels.shape, dtype)
    _fill(noise, key + (rows << np.uint64(32)) * _STEP, columns * _STEP, _QUANTILES)
    return noise


@kernel
def _fill(noise: Array, row_states: Array, column_states: Array, quantiles: Array) -> None:
    for y in range(len(row_states)):
        row, start = noise[y], row_states[y]
        for (x,) in np.ndindex(len(column_states)):
            bits = start + column_states[x]
            bits = (bits ^ (bits >> np.uint64(30))) * _MIXERS[0]
            bits = (bits ^ (bits >> np.uint64(27))) * _MIXERS[1]
            row[x] = quantiles[bits >> np.uint64(48)]
