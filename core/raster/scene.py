"""Lines up coarse and fine sources from their georeferencing."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.errors import FinescaleError
from ..base.feedback import Feedback, Silent
from ..base.layer import Band
from ..base.shared_parameters import MOST_RATIO
from ..numerics.tile import SLIVER, Array, Axis, Geometry, Tile
from .directions import unwound
from .grid import Grid
from .layer_lists import MOSAIC_ADVICE, refuse_tiles
from .source import Source
from .stack import Stack, working_dtype

# Closer to 1, overlapping cells are nearly as many as the pixels and can contradict each other.
LEAST_RATIO = 1.2
_UNNOTICED = 0.05  # of the fine layer: edges that do not quite agree
_OUT_OF_PROPORTION = 1.1  # between the ratios down and across, of layers that cover one extent


@dataclass(frozen=True)
class Group:
    """The coarse bands that share a grid."""

    coarse: Stack
    geometry: Geometry
    positions: tuple[int, ...]  # of its bands among all coarse bands
    covariates: Stack


@dataclass(frozen=True)
class Scene:
    """Coarse bands, in groups, and the covariates on the output grid."""

    fine: Stack
    groups: tuple[Group, ...]
    bands: tuple[Band, ...]

    @classmethod
    def of_pair(
        cls, coarse: Sequence[Source], fine: Sequence[Source], feedback: Feedback
    ) -> "Scene":
        """The output grid is the finest covariate's, where all the sources overlap."""
        refuse_tiles(fine)
        reference = _finest([*fine], [*coarse, *fine], feedback)
        grid = _common_grid(reference, [*coarse, *fine])
        _warn_of_uncovered(coarse, fine, reference, grid, feedback)
        covariates = Stack(grid, fine)
        for source in covariates.resampled:
            feedback.info(
                f"Covariate {source.label} is resampled onto the grid of {reference.label}."
            )
        for source in coarse:
            _check_ratio(source, reference, _cell_size(source, grid))
        return cls._grouped(coarse, covariates, feedback)

    @classmethod
    def of_zoom(cls, coarse: Sequence[Source], zoom: int, feedback: Feedback) -> "Scene":
        """The output grid divides each pixel of the finest source `zoom` times each way."""
        reference = _finest(coarse, coarse, feedback)
        cells = _common_grid(reference, coarse)
        _warn_of_little_overlap(coarse, reference.grid, cells, feedback)
        height, width = cells.shape
        grid = cells.derive((0, 0), (1 / zoom, 1 / zoom), (height * zoom, width * zoom))
        for source in coarse:
            _check_ratio(source, reference, _cell_size(source, grid))
        return cls._grouped(coarse, Stack(grid, []), feedback)

    @classmethod
    def of_stack(
        cls, coarse: Stack, zoom: int, fine: Sequence[Source], feedback: Feedback
    ) -> "Scene":
        """One group, divided `zoom` times. Any `fine` sources are brought onto that grid."""
        if fine:
            refuse_tiles(fine)
            _finest(coarse.sources, [*coarse.sources, *fine], feedback)
            _common_grid(coarse.sources[0], fine)
            if not coarse.grid.georeferenced:  # the sources have just been stretched
                coarse = common_stack(coarse.sources, Silent())
        geometry = Geometry.of_zoom(coarse.grid.shape, int(zoom))
        grid = coarse.grid.derive((0, 0), (1 / zoom, 1 / zoom), geometry.pixels.shape)
        covariates = Stack(grid, fine)
        for source in covariates.resampled:
            feedback.info(f"Layer {source.label} is resampled onto the output grid.")
        group = Group(coarse, geometry, tuple(range(len(coarse.bands))), covariates)
        return cls(covariates, (group,), tuple(coarse.bands))

    @classmethod
    def _grouped(cls, coarse: Sequence[Source], fine: Stack, feedback: Feedback) -> "Scene":
        members: dict[Geometry, tuple[list[Source], list[int]]] = {}
        bands: list[Band] = []
        for source in (unwound(one, feedback) for one in coarse):
            geometry = _geometry(source, fine.grid)
            geometry = next((known for known in members if _alike(known, geometry)), geometry)
            sources, positions = members.setdefault(geometry, ([], []))
            sources.append(source)
            positions.extend(range(len(bands), len(bands) + len(source.bands)))
            bands.extend(source.bands)
        groups = []
        for geometry, (sources, positions) in members.items():
            stack = Stack(fine.grid.of_cells(geometry), sources)
            for source in stack.resampled:
                feedback.warning(
                    f"Layer {source.label} has another CRS or rotation than the output, so it is "
                    f"regridded once. Coherence holds on the new grid: {stack.grid}."
                )
            groups.append(Group(stack, geometry, tuple(positions), fine))
        return cls(fine, tuple(groups), tuple(bands))

    @property
    def grid(self) -> Grid:
        return self.fine.grid

    @property
    def dtype(self) -> type[np.floating]:
        return working_dtype([*self.bands, *self.fine.bands])

    @property
    def may_have_holes(self) -> bool:
        return self.fine.may_have_holes or any(group.coarse.may_have_holes for group in self.groups)

    def without_covariates(self) -> "Scene":
        none = Stack(self.grid, [])
        return Scene(none, tuple(replace(one, covariates=none) for one in self.groups), self.bands)

    def with_totals(self) -> "Scene":
        """Any coarse layer that must be regridded keeps its sum."""
        groups = (
            replace(one, coarse=Stack(one.coarse.grid, one.coarse.sources, totals=True))
            for one in self.groups
        )
        return replace(self, groups=tuple(groups))

    def read(self, group: Group, geometry: Geometry) -> Tile:
        coarse = group.coarse.read(geometry.cells, self.dtype)
        fine = group.covariates.read(geometry.pixels, self.dtype)
        if len(fine) > 1 and group.covariates.may_have_holes:
            np.copyto(fine, np.nan, where=np.isnan(fine).any(axis=0))
        return Tile(coarse, fine, geometry)


def common_stack(sources: Sequence[Source], feedback: Feedback, categorical: bool = False) -> Stack:
    """All the bands on the grid of the finest source, where all overlap."""
    reference = _finest(sources, sources, feedback)
    stack = Stack(_common_grid(reference, sources), sources, categorical)
    _warn_of_little_overlap(sources, reference.grid, stack.grid, feedback)
    for source in stack.resampled:
        feedback.warning(f"Layer {source.label} is resampled onto the grid of {reference.label}.")
    return stack


def parallel_to(source: Source, stack: Stack, totals: bool) -> Stack:
    """The stack as it is, or regridded if its CRS or rotation is not the source's."""
    _finest([source], [source, *stack.sources], Silent())
    if stack.grid.placement(source.grid) is not None:
        return stack
    ratios = _cell_size(source, stack.grid)
    _common_grid(stack.sources[0], [source])
    _check_ratio(source, stack.sources[0], ratios)
    upright = source.grid.north_up()
    cells = upright.crop(upright.covered(stack.grid, stack.grid.window))
    # Nearest neighbours at twice the resolution keep the values, and nearly their areas. The half
    # keeps the grids from nesting, so that a barely covered cell is left empty as in one CRS.
    zoom = min(math.ceil(ratios.max()) * (1 if totals else 2), MOST_RATIO - 1) + 0.5
    height, width = (math.floor(size * zoom) for size in cells.shape)
    grid = cells.derive((0, 0), (1 / zoom, 1 / zoom), (height + 1, width + 1))
    return Stack(grid, stack.sources, categorical=True, totals=totals)


def cells_like(source: Source, stack: Stack) -> Geometry:
    """How the source's own pixels lie on the stack, where the two overlap."""
    _common_grid(stack.sources[0], [source])
    _check_ratio(source, stack.sources[0], _cell_size(source, stack.grid))
    geometry = _geometry(source, stack.grid)
    cells = stack.grid.of_cells(geometry).covered(source.grid, source.grid.window)
    return Geometry(
        *(
            replace(axis, origin=axis.origin + span.start * axis.ratio, cells=range(len(span)))
            for axis, span in zip(geometry, cells, strict=True)
        )
    )


def _finest(candidates: Sequence[Source], sources: Sequence[Source], feedback: Feedback) -> Source:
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
    return min(candidates, key=lambda one: round(float(np.prod(_cell_size(one, first.grid))), 3))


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


def _common_grid(reference: Source, sources: Sequence[Source]) -> Grid:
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


def _warn_of_uncovered(
    coarse: Sequence[Source],
    fine: Sequence[Source],
    reference: Source,
    grid: Grid,
    feedback: Feedback,
) -> None:
    of_fine = _common_grid(reference, fine)
    lost = 1 - math.prod(grid.shape) / math.prod(of_fine.shape)
    if lost > _UNNOTICED and not any(source.is_cropped for source in coarse):
        feedback.warning(
            f"The coarse layers cover only a part of {reference.label}: {lost:.0%} of it is left "
            "out. If you want that part too, give coarse layers that cover it."
        )
    if len(fine) > 1:
        _warn_of_little_overlap(fine, _common_grid(reference, coarse), grid, feedback)


def _one_per_place(sources: Sequence[Source]) -> list[Source]:
    return list({(one.grid.transform, one.grid.shape): one for one in sources}.values())


def _warn_of_little_overlap(
    sources: Sequence[Source], whole: Grid, shared: Grid, feedback: Feedback
) -> None:
    lost = 1 - math.prod(shared.shape) / math.prod(whole.shape)
    if lost > _UNNOTICED and not any(source.is_cropped for source in sources):
        labels = ", ".join(source.label for source in _one_per_place(sources)[:4])
        feedback.warning(
            f"Layers {labels} overlap only in part, so {lost:.0%} of the area is left out. If "
            f"they are tiles or frames of one image, {MOSAIC_ADVICE}."
        )


def _cell_size(source: Source, grid: Grid) -> Array:
    """The height and width of the source's pixels in the grid's, near the grid's centre."""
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
    return np.full(2, 1 / math.sqrt(area))


def _check_ratio(coarse: Source, fine: Source, ratios: Array) -> None:
    size = f"{ratios[1]:.4g} x {ratios[0]:.4g}"
    if ratios.max() < 1 / 1.01:
        raise FinescaleError(
            f"The coarse layer {coarse.label} has smaller pixels than the fine layer {fine.label}. "
            "Swap the two."
        )
    if ratios.min() < LEAST_RATIO - 1e-9:
        raise FinescaleError(
            f"The coarse layer {coarse.label} has about the same resolution as {fine.label} "
            f"(ratio {size}). Choose a fine layer with pixels at least {LEAST_RATIO} times smaller."
        )
    if ratios.max() > MOST_RATIO + 1e-6:
        raise FinescaleError(
            f"A pixel of {coarse.label} spans {size} output pixels, and the limit is {MOST_RATIO}. "
            "Downscale in two steps, through an intermediate resolution."
        )


def _geometry(source: Source, grid: Grid) -> Geometry:
    """The source's own cells over the grid; or, if it is not parallel, nested ones of its size."""
    placement = grid.placement(source.grid)
    if placement is None:
        placement = np.zeros(2), np.maximum(np.round(_cell_size(source, grid)), 2)
    return Geometry(*map(_axis, *placement, grid.shape))


def _axis(edge: float, step: float, pixels: int) -> Axis:
    ratio = abs(float(step))
    origin = float(edge) + ratio * math.floor((SLIVER - edge) / ratio)
    # Geotransforms are rounded. Snapping moves no cell's edge by more than a sliver.
    if abs(ratio - round(ratio)) * max(pixels / ratio, 1) < SLIVER:
        ratio = float(round(ratio))
    if abs(origin - round(2 * origin) / 2) < SLIVER:
        origin = round(2 * origin) / 2
    axis = Axis(ratio, origin, range(math.ceil(pixels / ratio) + 2), range(pixels))
    return replace(axis, cells=range(axis.cells_over(axis.pixels).stop))


def _alike(first: Geometry, second: Geometry) -> bool:
    return all(
        a.cells == b.cells
        and abs(a.origin - b.origin) + abs(a.ratio - b.ratio) * len(a.cells) < SLIVER
        for a, b in zip(first, second, strict=True)
    )


def whole_cells(stack: Stack, zoom: int) -> Geometry:
    """Cells of `zoom` pixels from the corner. Pixels left over at the far edges are dropped."""
    if min(stack.grid.shape) < zoom:
        raise FinescaleError(
            f"Layer {stack.label} is smaller than one coarse pixel at ZOOM {zoom}. Lower the zoom."
        )
    return Geometry(*(Axis.of_zoom(size // zoom, zoom) for size in stack.grid.shape))
