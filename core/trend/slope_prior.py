"""What is known of the bands' slopes on the covariates, before they are fitted."""

from dataclasses import dataclass

import numpy as np

from ..numerics.tile import Array

# The slope of a band on itself of another day, between MODIS and Landsat over Coleambally.
PERSISTENCE = 0.7
_PERSISTENCE_SPREAD = 0.3  # its prior standard deviation
# A slope that is fitted on the cells misses that on the pixels by this share of the unexplained
# detail's size, however many cells there are. Tuned on half of the open variables.
_SCALE_ERROR = 0.3
_ERROR_PER_BLUR = 2  # more of that share for each cell² of blur, which hides the detail


@dataclass(frozen=True)
class SlopePrior:
    """Slopes that the user gives, and twins: covariates that are a band on another day."""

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
        """The Kalman update of one band's whitened `slopes` b, toward the usual slope on a twin.

            change = p s² h (0.7 - h · b) / (s² h · h + 0.3²),      s = (0.3 + 2 blur) unexplained

        h · b is the sum of the slopes on the band's twins, in the layers' units, and p how surely
        it has one. s is each slope's error, and `unexplained` the RMS detail that the slopes leave,
        in the band's units. `whitening` is (whitened, covariate).
        """
        if self.twins is None or not self.twins[band].any():
            return np.zeros_like(slopes)
        share = _SCALE_ERROR + _ERROR_PER_BLUR * self.blur
        probability = self.twins[band].max()
        row, variance = whitening @ self.twins[band] / probability, (share * unexplained) ** 2
        gain = variance * row / (variance * row @ row + _PERSISTENCE_SPREAD**2)
        return probability * gain * (PERSISTENCE - row @ slopes)
