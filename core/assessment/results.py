"""What the Assess tools return."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from ..base.layer import FilePath
from ..base.shared_parameters import COHERENCE_ERROR
from ..base.tool import Result

if TYPE_CHECKING:
    from ..numerics.tile import Array

_Score = float | None
_LPIPS = Result("Learned perceptual distance from the true image")
_Compared = TypeVar("_Compared", bound="Comparison")


@dataclass(frozen=True)
class ImageScores:
    """A measure is None where its inputs were not given, or where it is undefined."""

    rmse: Annotated[_Score, Result("Root mean square error")] = None
    bias: Annotated[_Score, Result("Mean error")] = None
    cc: Annotated[_Score, Result("Correlation coefficient")] = None
    uiqi: Annotated[_Score, Result("Universal image quality index of whole bands")] = None
    uiqi_windowed: Annotated[_Score, Result("Universal image quality index of 8 x 8 windows")] = (
        None
    )
    ssim: Annotated[_Score, Result("Structural similarity")] = None
    ergas: Annotated[_Score, Result("ERGAS")] = None
    sam: Annotated[_Score, Result("Spectral angle in degrees")] = None
    psnr: Annotated[_Score, Result("Peak signal-to-noise ratio in dB")] = None
    q2n: Annotated[_Score, Result("Q2n")] = None
    coherence: Annotated[
        _Score, Result("Correlation of the degraded image with the coarse input")
    ] = None
    coherence_error: Annotated[_Score, COHERENCE_ERROR] = None
    lr_psnr: Annotated[
        _Score, Result("PSNR of the degraded image against the coarse input, in dB")
    ] = None
    d_lambda: Annotated[_Score, Result("Spectral distortion of QNR")] = None
    d_s: Annotated[_Score, Result("Spatial distortion of QNR")] = None
    qnr: Annotated[_Score, Result("Quality with no reference")] = None
    d_lambda_khan: Annotated[_Score, Result("Khan's spectral distortion")] = None
    hqnr: Annotated[_Score, Result("Hybrid quality with no reference")] = None
    d_rho: Annotated[
        _Score, Result("One less the local correlation with the panchromatic band")
    ] = None
    coverage: Annotated[_Score, Result("Percent of the reference within the 90 % intervals")] = None
    error_ratio: Annotated[
        _Score, Result("The RMSE that the variance expects, over the real one")
    ] = None
    lpips: Annotated[_Score, _LPIPS] = None


# The tool `assessimage`, which the comparisons are handed to score each method's result.
AssessImage = Callable[..., ImageScores]


@dataclass(frozen=True)
class MapScores:
    """A measure is None where it is undefined."""

    pcc: Annotated[float, Result("Percent correct")]
    pcc_mixed: Annotated[_Score, Result("Percent correct in mixed coarse pixels")]
    kappa: Annotated[_Score, Result("Cohen's kappa")]
    area_error: Annotated[
        float, Result("Percent of the map that must change for all class areas to be right")
    ]


@dataclass(frozen=True)
class Comparison:
    """`output` is the report. `ranking` holds the methods' ids, the best first, and `scores` the
    measure that ranks them."""

    output: Path
    ranking: tuple[str, ...]
    scores: tuple[float, ...]
    best_method: Annotated[str, Result("The best method", "text")]
    best_score: Annotated[
        float, Result("Its percent correct; or in sharpening its ERGAS, or RMSE for signed data")
    ]

    @classmethod
    def of(cls: type[_Compared], output: FilePath, ranked: Mapping[str, float]) -> _Compared:
        ranking, scores = tuple(ranked), tuple(ranked.values())
        return cls(Path(output), ranking, scores, ranking[0], scores[0])


@dataclass(frozen=True)
class SimulationComparison(Comparison):
    """`output` is the report. `ranking` holds the methods' ids, the best first, and `scores` the
    measure that ranks them."""

    best_score: Annotated[float, Result("Its CRPS, or for classes its Brier score")]


@dataclass(frozen=True)
class SimulationScores:
    """`output` is the report. Errors are against the truth if it is given. `diversity` is the share
    of pixels that differ, or for measurements the RMS difference over the deviation."""

    output: Path
    coherence_error: Annotated[_Score, COHERENCE_ERROR]
    variogram_error: Annotated[
        _Score, Result("Mean relative error of the variograms in x and y, in percent")
    ]
    spectrum_error: Annotated[
        _Score, Result("Mean relative error of the power spectrum, in percent")
    ]
    bodies: Annotated[
        float, Result("Connected bodies outside the largest class, or above the median")
    ]
    diversity: Annotated[_Score, Result("Difference between successive realizations")]
    coverage: Annotated[_Score, Result("Percent of the truth within the 90 % intervals")] = None
    crps: Annotated[_Score, Result("Continuous ranked probability score, for measurements")] = None
    brier: Annotated[_Score, Result("Brier score from 0 to 1, for classes")] = None
    spread_ratio: Annotated[
        _Score, Result("How much two realizations differ, over how much one errs")
    ] = None
    lpips: Annotated[_Score, _LPIPS] = None


@dataclass(frozen=True)
class Variograms:
    """`semivariance` is an array of (band or class, x or y or all directions, lag from 1)."""

    semivariance: "Array"


@dataclass(frozen=True)
class Checked:
    """What the check found."""

    status: Annotated[str, Result("'ready', or what is wrong", "text")]
    problems: Annotated[int, Result("Number of problems")]
