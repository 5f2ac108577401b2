"""The multiple-point tools of the Simulate group."""

from functools import partial

from ..base.layer import FilePath
from ..base.options import Options, Unpack
from ..base.shared_parameters import (
    AutoPsf,
    Coherence,
    Lower,
    Mtf,
    NoiseDeviation,
    Realizations,
    Seed,
    Upper,
    Zoom,
)
from ..base.tool import SIMULATE, tool
from . import parameters as p

ZHANG_2017 = (
    "Zhang, Du and Lu (2017). Super-resolution reconstruction of remote sensing images using "
    "multiple-point statistics and isometric mapping. Remote Sensing 9, 724."
)
_TAGS = "mps,multiple-point statistics,training image,geostatistics"

_multipoint = partial(
    tool,
    group=SIMULATE,
    citation=ZHANG_2017,
    note="Each realization is one plausible answer, not the truth: together they show what is "
    "uncertain. For measurements, give coarse bands and a fine example with the same bands and "
    "units. For classes, give coarse fractions and a fine class map. The example may be from "
    "another place, but must have the output's pixel size.",
)


@_multipoint(
    "Simulate detail from an example (recommended)",
    citation="Finescale's own method. Patches are matched as by Barnes et al. (2009), PatchMatch. "
    "ACM Transactions on Graphics 28, 24.",
    tags=f"{_TAGS},recommended,gap filling,holes,dem",
    advanced=("hard_data", "hard_field", "fine", "training_fine", "turn", "mirror"),
)
def mps(
    coarse: p.Conditioning,
    training: p.Training,
    zoom: p.ImpliedZoom | None,
    output: p.Drawn,
    *,
    variable: p.Variable = "auto",
    realizations: Realizations = 1,
    seed: Seed = 0,
    hard_data: p.HardData | None = None,
    hard_field: p.HardField | None = None,
    fine: p.Guide | None = None,
    training_fine: p.TrainingGuide | None = None,
    fill: p.Fill = False,
    turn: p.Turn = False,
    mirror: p.Mirror = False,
    coherence: Coherence = "auto",
    noise: NoiseDeviation | None = None,
    psf: AutoPsf = "auto",
    mtf: Mtf | None = None,
    lower: Lower | None = None,
    upper: Upper | None = None,
    classes: p.TrainingCodes | None = None,
    measurements: p.Measurements | None = None,
    training_measurements: p.TrainingMeasurements | None = None,
    measured: p.DrawnMeasurements | None = None,
    mean: p.Mean | None = None,
    deviation: p.Deviation | None = None,
    probabilities: p.Shares | None = None,
    entropy: p.Entropy | None = None,
    **options: Unpack[Options],
) -> p.Voted:
    """Draws fine images that look like a training image and agree with the coarse data.

    It allows for trends, skew and local roughness, and tries itself on the training image, so that
    realizations differ about as much as they err.

    Examples
    --------
    >>> result = jobs.mps("channels.tif", "channels_training.tif", 8, "drawn.tif")
    >>> result.coherence_error < 1e-6
    True
    """
    from .jobs import simulate as job

    given = job.Given(
        coarse, training, zoom, variable, classes, hard_data, hard_field,
        job.SensorChoice(psf, mtf, coherence, noise), (lower, upper),
        (fine, training_fine), (measurements, training_measurements),
    )  # fmt: skip
    summaries = _summaries(mean, deviation, probabilities, entropy)
    return job.by_voting(
        given, turn, mirror, job.Wanted(realizations, seed, output, summaries, measured, fill)
    )


@_multipoint("Training image, ISOMAP", tags=_TAGS)
def mpsisomap(
    coarse: p.Conditioning,
    training: p.Training,
    zoom: Zoom,
    output: p.Drawn,
    *,
    variable: p.Variable = "auto",
    refine: p.Refine = True,
    hard_data: p.HardData | None = None,
    hard_field: p.HardField | None = None,
    realizations: Realizations = 1,
    seed: Seed = 0,
    classes: p.TrainingCodes | None = None,
    template: p.Template = 17,
    inner: p.Inner = 9,
    clusters: p.Clusters = 400,
    dimensions: p.Dimensions | None = None,
    weights: p.Weights | None = None,
    soft_rule: p.SoftRule = "area",
    mean: p.Mean | None = None,
    deviation: p.Deviation | None = None,
    probabilities: p.Shares | None = None,
    entropy: p.Entropy | None = None,
    **options: Unpack[Options],
) -> p.Simulated:
    """Draws fine images that look like a training image and average to the coarse data.

    Its patterns are grouped by isometric mapping, pasted along a random path, and then refined.

    Examples
    --------
    >>> result = jobs.mpsisomap("channels.tif", "channels_training.tif", 8, "drawn.tif")
    >>> result.coherence_error < 1e-6
    True
    """
    from . import reduction
    from .jobs import simulate as job

    rules = job.checked_rules(template, inner, weights, soft_rule)
    return job.by_pasting(
        job.Given(coarse, training, zoom, variable, classes, hard_data, hard_field),
        job.Settings(reduction.isomap, dimensions, template, clusters, rules, refine),
        job.Wanted(realizations, seed, output, _summaries(mean, deviation, probabilities, entropy)),
    )


@_multipoint("Training image, FILTERSIM", tags=_TAGS, hidden=["dimensions"])
def mpsfiltersim(
    coarse: p.Conditioning,
    training: p.Training,
    zoom: Zoom,
    output: p.Drawn,
    *,
    variable: p.Variable = "auto",
    refine: p.Refine = True,
    hard_data: p.HardData | None = None,
    hard_field: p.HardField | None = None,
    realizations: Realizations = 1,
    seed: Seed = 0,
    classes: p.TrainingCodes | None = None,
    template: p.Template = 17,
    inner: p.Inner = 9,
    clusters: p.Clusters = 400,
    dimensions: p.Dimensions | None = None,
    weights: p.Weights | None = None,
    soft_rule: p.SoftRule = "area",
    mean: p.Mean | None = None,
    deviation: p.Deviation | None = None,
    probabilities: p.Shares | None = None,
    entropy: p.Entropy | None = None,
    **options: Unpack[Options],
) -> p.Simulated:
    """Draws fine images that look like a training image and average to the coarse data.

    Its patterns are grouped by six filter scores, pasted along a random path, and then refined.

    Examples
    --------
    >>> result = jobs.mpsfiltersim("channels.tif", "channels_training.tif", 8, "drawn.tif")
    >>> result.coherence_error < 1e-6
    True
    """
    from . import reduction
    from .jobs import simulate as job

    rules = job.checked_rules(template, inner, weights, soft_rule)
    return job.by_pasting(
        job.Given(coarse, training, zoom, variable, classes, hard_data, hard_field),
        job.Settings(reduction.filtersim, dimensions, template, clusters, rules, refine),
        job.Wanted(realizations, seed, output, _summaries(mean, deviation, probabilities, entropy)),
    )


@_multipoint("Training image, DISPAT", tags=_TAGS)
def mpsdispat(
    coarse: p.Conditioning,
    training: p.Training,
    zoom: Zoom,
    output: p.Drawn,
    *,
    variable: p.Variable = "auto",
    refine: p.Refine = True,
    hard_data: p.HardData | None = None,
    hard_field: p.HardField | None = None,
    realizations: Realizations = 1,
    seed: Seed = 0,
    classes: p.TrainingCodes | None = None,
    template: p.Template = 17,
    inner: p.Inner = 9,
    clusters: p.Clusters = 400,
    dimensions: p.Dimensions | None = None,
    weights: p.Weights | None = None,
    soft_rule: p.SoftRule = "area",
    mean: p.Mean | None = None,
    deviation: p.Deviation | None = None,
    probabilities: p.Shares | None = None,
    entropy: p.Entropy | None = None,
    **options: Unpack[Options],
) -> p.Simulated:
    """Draws fine images that look like a training image and average to the coarse data.

    Its patterns are grouped by multidimensional scaling, pasted along a random path, and then
    refined.

    Examples
    --------
    >>> result = jobs.mpsdispat("channels.tif", "channels_training.tif", 8, "drawn.tif")
    >>> result.coherence_error < 1e-6
    True
    """
    from . import reduction
    from .jobs import simulate as job

    rules = job.checked_rules(template, inner, weights, soft_rule)
    return job.by_pasting(
        job.Given(coarse, training, zoom, variable, classes, hard_data, hard_field),
        job.Settings(reduction.dispat, dimensions, template, clusters, rules, refine),
        job.Wanted(realizations, seed, output, _summaries(mean, deviation, probabilities, entropy)),
    )


def _summaries(*paths: FilePath | None) -> dict[str, FilePath | None]:
    return dict(zip(("MEAN", "DEVIATION", "PROBABILITIES", "ENTROPY"), paths, strict=True))
