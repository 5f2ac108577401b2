"""What is known of the bands' slopes on the covariates, before they are fitted."""

from dataclasses import dataclass

import numpy as np

from ..numerics.tile import Array

# Of a band on itself of another day, between MODIS and Landsat over Coleambally.
_PERSISTENCE = 0.7
_PERSISTENCE_SPREAD = 0.3
# A slope that is fitted on the cells misses that on the pixels by this share of the unexplained
# detail's size, however many cells there are. Tuned on half of the open variables.
_SCALE_ERROR = 0.3
_ERROR_PER_BLUR = 2  # and by this much more for each cell² of blur, which hides the detail


@dataclass(frozen=True)
class SlopePrior:
    given: Array | None = None  # for each covariate, in the layers' units; NaN where it is free
    # (band, covariate): from 0 to 1, how surely the covariate is the band itself on another day.
    twins: Array | None = None
    blur: float = 0.0  # of the footprint, in cells²

    @property
    def is_given(self) -> bool:
        return self.given is not None and not np.isnan(self.given).all()

    def concerns(self, covariate: int) -> bool:
        """Whether something is known of it, on its own scale."""
        is_given = self.given is not None and not np.isnan(self.given[covariate])
        return is_given or (self.twins is not None and bool(self.twins[:, covariate].any()))

    def update(self, band: int, slopes: Array, whitening: Array, unexplained: float) -> Array:
        """The Kalman update of whitened `slopes` b, whose errors have the variance s² each:

            s² h (0.7 - h · b) / (s² h · h + 0.3²),

        where h · b is the sum of the slopes on the band's twins, in the layers' units.
        """
        if self.twins is None or not self.twins[band].any():
            return np.zeros_like(slopes)
        share = _SCALE_ERROR + _ERROR_PER_BLUR * self.blur
        sureness = self.twins[band].max()
        row, variance = whitening @ self.twins[band] / sureness, (share * unexplained) ** 2
        gain = variance * row / (variance * row @ row + _PERSISTENCE_SPREAD**2)
        return sureness * gain * (_PERSISTENCE - row @ slopes)
