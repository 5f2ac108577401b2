"""Fine auxiliary variables, which are known under both the output and the training image."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...base.errors import FinescaleError
from ...engine.runner import Run
from ...numerics.filters import bridged
from ...numerics.tile import Array, indicator
from ...raster.grid import Grid
from ...raster.source import Source
from ...raster.stack import Stack

# These were chosen by trial.
_MOST_CODES = 12  # whole values, of a band that is taken as a class map
_MOST_STYLED_CODES = 32  # and of one that has a colour table or class names
_FAR = 3  # deviations between the two places' means, beyond which their units are doubted


def read_guides(
    run: Run, grid: Grid, sources: Sequence[Source], examples: Array
) -> tuple[Array, Array]:
    """The channels under the output, which have no holes, and under the training image."""
    bands = [source.of_bands([n]) for source in sources for n in range(len(source.bands))]
    if len(bands) != len(examples):
        raise FinescaleError(
            f"FINE has {len(bands)} bands, and TRAINING_FINE has {len(examples)}. Give the same "
            "variables, in the same order, for both places."
        )
    pairs = [
        pair
        for band, example in zip(bands, examples, strict=True)
        for pair in _channels(run, grid, band, example)
    ]
    return (
        np.array([bridged(own) for own, _ in pairs], np.float32).reshape(-1, *grid.shape),
        np.array([example for _, example in pairs], np.float32).reshape(-1, *examples.shape[1:]),
    )


def _channels(
    run: Run, grid: Grid, source: Source, example: Array
) -> Iterator[tuple[Array, Array]]:
    """With a deviation of about one in the training image."""
    band, codes = source.bands[0], np.unique(example[~np.isnan(example)])
    if len(codes) < 2:
        raise FinescaleError(
            f"The counterpart of '{band.name}' in TRAINING_FINE is constant. Leave both out."
        )
    most = _MOST_STYLED_CODES if band.palette or band.categories else _MOST_CODES
    is_map = len(codes) <= most and bool((codes == np.rint(codes)).all())
    own = Stack(grid, [source], is_map).read(grid.window, np.float64)[0]
    if np.isnan(own).all():
        raise FinescaleError(f"Layer {source.label} has no valid pixel under the coarse data.")
    if is_map:
        run.feedback.info(f"'{band.name}' is taken as a map of {len(codes)} classes.")
        if len(strays := np.setdiff1d(own[~np.isnan(own)], codes)):
            run.feedback.warning(
                f"'{band.name}' has the value {strays[0]:g}, which TRAINING_FINE lacks, so it "
                "says nothing there. Both must have the same classes."
            )
        for code in codes[1:] if len(codes) == 2 else codes:  # of two, the first adds nothing
            yield 2 * indicator(own, code), 2 * indicator(example, code)
        return
    mean, deviation = np.nanmean(example), np.nanstd(example)
    if abs(np.nanmean(own) - mean) > _FAR * deviation or np.nanstd(own) > 5 * deviation:
        run.feedback.warning(
            f"'{band.name}' (mean {np.nanmean(own):.4g}) is far from its counterpart in "
            f"TRAINING_FINE (mean {mean:.4g}). Both must be in the same units."
        )
    yield (own - mean) / deviation, (example - mean) / deviation
