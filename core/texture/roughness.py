"""How rough the coarse image is around each pixel, against what the texture would make it."""

import numpy as np
from scipy import fft, ndimage

from ..numerics.filters import blurred
from ..numerics.tile import Array, on_pixels

# These two were tuned on the coverage of smooth and rough ground in the simulation benchmark.
_SIGMA = 1.2  # cells, of the neighbourhood
_PRIOR = 0.25  # the weight of the reference's own roughness, where the neighbourhood's is 1
REACH = 8  # cells: the high-pass and the two Gaussians
_HIGH_PASS = np.array([[0, -1, 0], [-1, 4, -1], [0, -1, 0]]) / 4


def high_pass_power(spectrum: Array) -> float:
    """mean(P |G|²):  the mean squared high-pass of cells with the full power spectrum P."""
    return float(np.mean(spectrum * np.abs(fft.fft2(_HIGH_PASS, spectrum.shape)) ** 2))


def local_roughness(coarse: Array, usual: Array, zoom: int) -> Array:
    """A smooth factor for the free texture, as (row, column) on the pixels.

        factor² = (<h² / usual> + 0.25) / (<1> + 0.25)

    h is the high-pass of `coarse`, which is (band, row, column), and `usual` is each band's mean h²
    under the texture. <> is a Gaussian sum over the valid cells, averaged over the bands. All bands
    share the factor, so that they stay correlated.
    """
    high_passes = np.array(
        [ndimage.correlate(one, _HIGH_PASS, mode="constant", cval=np.nan) for one in coarse]
    )
    ratios, known = np.nan_to_num(high_passes**2 / usual[:, None, None]), ~np.isnan(high_passes)
    total, weight = (
        ndimage.gaussian_filter(one.mean(axis=0), _SIGMA, mode="constant")
        for one in (ratios, known)
    )
    factors = np.sqrt((total + _PRIOR) / (weight + _PRIOR)).astype(np.float32)
    return blurred(on_pixels(factors, zoom), zoom / 2)
