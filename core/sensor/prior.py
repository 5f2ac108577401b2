"""What is known of the bands before their values are seen."""

from dataclasses import dataclass, field

from ..geostat.psf import Psf
from ..numerics.tile import Array
from ..trend.slope_prior import SlopePrior


@dataclass(frozen=True)
class Known:
    """From the task, the user, or the sensor's maker."""

    imagery: bool = False  # as against a measured or modelled variable
    psfs: tuple[Psf, ...] | None = None
    noise: Array | None = None  # each band's deviation
    published: tuple[float, ...] | None = None  # MTFs, of bands at their delivered pixel size
    slopes: SlopePrior = field(default_factory=SlopePrior)
    align: bool = True
    exact: bool = False  # whether the bands must be followed exactly, whatever they are like

    @property
    def is_noisy(self) -> bool:
        return self.noise is not None and bool(self.noise.any())
