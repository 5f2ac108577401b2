"""Whether layers can be laid over one another, and where they then overlap."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.errors import FinescaleError
from ..base.feedback import Feedback
from ..base.shared_parameters import MOST_RATIO
from ..numerics.tile import Array
from .grid import Grid
from .layer_lists import MOSAIC_ADVICE, one_per_place
from .source import Source

# Closer to 1, overlapping cells are nearly as many as the pixels and can contradict each other.
LEAST_RATIO = 1.2
_UNNOTICED = 0.05  # of the fine layer: edges that do not quite agree. Chosen by trial
# Between the ratios down and across, of layers that cover one extent. Chosen by trial.
_OUT_OF_PROPORTION = 1.1


def finest(candidates: Sequence[Source], sources: Sequence[Source], feedback: Feedback) -> Source:
    """The candidate with the smallest pixels, once all sources are in comparable coordinates."""
    first = candidates[0]
    stated = [one for one in sources if one.grid.crs and not one.grid.crs_assumed]
    if not stated and not all(one.grid.crs for one in sources):
        for source in sources:
            source.grid = replace(source.grid, crs=None)
    for source in sources:
        for what, has in (
            ("georeferencing", lambda one: one.grid.georeferenced),
            ("CRS", lambda one: bool(one.grid.crs)),
        ):
            if has(source) != has(first):
                lacking, other = (first, source) if has(source) else (source, first)
                raise FinescaleError(
                    f"Layer {lacking.label} has no {what}, but {other.label} has. "
                    f"Give it its {what} first (Raster > Projections, or the Georeferencer)."
                )
    if not first.grid.georeferenced and len(sources) > 1:
        _stretch_to_one_extent(sources, feedback)
    # Rounded, so that the first of several equally fine sources wins.
    return min(candidates, key=lambda one: round(float(np.prod(cell_size(one, first.grid))), 3))


def _stretch_to_one_extent(sources: Sequence[Source], feedback: Feedback) -> None:
    largest = max((source.grid for source in sources), key=lambda grid: math.prod(grid.shape))
    for source in sources:
        _check_proportions(source, largest.shape, feedback)
        down, across = np.divide(largest.shape, source.grid.shape)
        source.grid = largest.derive((0, 0), (down, across), source.grid.shape)
    feedback.warning(
        f"{', '.join(source.label for source in sources)} are not georeferenced, "
        "so they are taken to cover the same extent."
    )


def _check_proportions(source: Source, shape: tuple[int, int], feedback: Feedback) -> None:
    """A cube may be stored with its bands as rows or columns, as PRISMA's is."""

    def fits(rows: int, columns: int) -> bool:
        # A pixel more or less is no sign of anything.
        least = (rows - 1) / (columns + 1) / _OUT_OF_PROPORTION
        most = (rows + 1) / max(columns - 1, 0.5) * _OUT_OF_PROPORTION
        return least < shape[0] / shape[1] < most

    rows, columns = source.grid.shape
    if fits(rows, columns):
        return
    cause = (
        f"Layer {source.label} has {rows} rows, {columns} columns and {source.count_in_file} "
        f"band(s), out of proportion to the others' {shape[0]} rows and {shape[1]} columns."
    )
    orders = itertools.permutations((rows, columns, source.count_in_file), 2)
    if any(min(order) > 4 and fits(*order) for order in orders):
        raise FinescaleError(
            f"{cause} Its axes seem to be swapped: store it as bands, rows and columns. If its "
            "pixels are really oblong, georeference the layers."
        )
    feedback.warning(f"{cause} Check that they show the same area, or georeference them.")


def common_grid(reference: Source, sources: Sequence[Source]) -> Grid:
    grid = reference.grid.north_up()
    for source in sources:
        # There and back, because the corners of a global raster have no place in a local CRS.
        there = source.grid.covered(grid, grid.window)
        window = grid.covered(source.grid, there) if all(there.shape) else there
        if not all(window.shape):
            raise FinescaleError(
                f"Layer {source.label} does not overlap {reference.label}"
                f"{' and the other layers' if len(sources) > 2 else ''}. "
                f"Choose layers of the same place, and check their CRS. If they are tiles, "
                f"{MOSAIC_ADVICE}."
            )
        grid = grid.crop(window)
    return grid


def warn_of_uncovered(
    coarse: Sequence[Source],
    fine: Sequence[Source],
    reference: Source,
    grid: Grid,
    feedback: Feedback,
) -> None:
    of_fine = common_grid(reference, fine)
    lost = 1 - math.prod(grid.shape) / math.prod(of_fine.shape)
    if lost > _UNNOTICED and not any(source.is_cropped for source in coarse):
        feedback.warning(
            f"The coarse layers cover only a part of {reference.label}: {lost:.0%} of it is left "
            "out. If you want that part too, give coarse layers that cover it."
        )
    if len(fine) > 1:
        warn_of_little_overlap(fine, common_grid(reference, coarse), grid, feedback)


def warn_of_little_overlap(
    sources: Sequence[Source], whole: Grid, shared: Grid, feedback: Feedback
) -> None:
    lost = 1 - math.prod(shared.shape) / math.prod(whole.shape)
    if lost > _UNNOTICED and not any(source.is_cropped for source in sources):
        labels = ", ".join(source.label for source in one_per_place(sources)[:4])
        feedback.warning(
            f"Layers {labels} overlap only in part, so {lost:.0%} of the area is left out. If "
            f"they are tiles or frames of one image, {MOSAIC_ADVICE}."
        )


def cell_size(source: Source, grid: Grid) -> Array:
    """The height and width of the source's pixels in the grid's, near the grid's centre.

    For an oblique pixel, they are of an upright one with its area and about its proportions:

        height width = 1 / |det J|,      height / width = |J's column across| / |J's column down|

    J is the Jacobian from the grid's pixels to the source's.
    """
    placement = grid.placement(source.grid)
    if placement is not None:
        return np.abs(placement[1])
    rows, columns = np.array(grid.shape)[:, None] / 2 + np.array([[0, 1, 0], [0, 0, 1]])
    points = np.array(source.grid.locate(grid, rows, columns))
    (a, b), (c, d) = points[:, 1:] - points[:, :1]
    area = abs(a * d - b * c)
    if not area > 0:
        raise FinescaleError(
            f"Layer {source.label} cannot be transformed to the CRS of the other layers. "
            "Check that each layer's CRS is right."
        )
    oblong = math.sqrt(math.hypot(b, d) / math.hypot(a, c))
    return np.array([oblong, 1 / oblong]) / math.sqrt(area)


def check_ratio(coarse: Source, fine: Source, ratios: Array) -> None:
    if fine.grid.placement(coarse.grid) is None:  # an oblique pixel is judged by its area
        ratios = np.full(2, math.sqrt(ratios.prod()))
    size = f"{ratios[1]:.4g} x {ratios[0]:.4g}"
    if ratios.max() < 1 / 1.01:
        raise FinescaleError(
            f"The coarse layer {coarse.label} has smaller pixels than the fine layer {fine.label}. "
            "Swap the two."
        )
    if ratios.min() < LEAST_RATIO - 1e-9:
        raise FinescaleError(
            f"The coarse layer {coarse.label} has about the same resolution as {fine.label} "
            f"(ratio {size}). Choose a fine layer with pixels at least {LEAST_RATIO} times "
            "smaller. If it was resampled from larger pixels, a tool of the Downscale group takes "
            "their size as COARSE_PIXEL_SIZE."
        )
    if ratios.max() > MOST_RATIO + 1e-6:
        raise FinescaleError(
            f"A pixel of {coarse.label} spans {size} output pixels, and the limit is {MOST_RATIO}. "
            "Downscale in two steps, through an intermediate resolution."
        )
