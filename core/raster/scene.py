"""Lines up coarse and fine sources from their georeferencing."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from ..base.errors import FinescaleError
from ..base.feedback import Feedback, Silent
from ..base.layer import Band
from ..base.shared_parameters import MOST_RATIO
from ..numerics.tile import SLIVER, Array, Axis, Geometry, Tile, Window
from .directions import unwound
from .grid import Grid
from .layer_lists import refuse_tiles
from .overlap import (
    cell_size,
    check_ratio,
    common_grid,
    finest,
    warn_of_little_overlap,
    warn_of_uncovered,
)
from .source import Source
from .stack import Stack, working_dtype
from .true_grid import TrueGrid

Marks = Callable[[Window], Array]  # which pixels of a window are marked


@dataclass(frozen=True)
class Group:
    """The coarse bands that share a grid."""

    coarse: Stack
    geometry: Geometry
    positions: tuple[int, ...]  # of its bands among all coarse bands
    covariates: Stack
    true_grid: TrueGrid | None = None  # where `geometry` only stands in for its own cells


@dataclass(frozen=True)
class Scene:
    """Coarse bands, in groups, and the covariates on the output grid."""

    fine: Stack
    groups: tuple[Group, ...]
    bands: tuple[Band, ...]
    _: KW_ONLY
    fills_gaps: bool = False  # in the covariates
    kept_off: Marks | None = None  # pixels that take no totals, and are nodata
    barren: Marks | None = None  # pixels that take totals only where no others can

    @classmethod
    def of_pair(
        cls,
        coarse: Sequence[Source],
        fine: Sequence[Source],
        feedback: Feedback,
        true_cells: bool = False,
    ) -> "Scene":
        """The output grid is the finest covariate's, where all the sources overlap.

        With `true_cells`, the caller follows each group's `true_grid` instead of regridding it.
        """
        refuse_tiles(fine)
        reference = finest([*fine], [*coarse, *fine], feedback)
        grid = common_grid(reference, [*coarse, *fine])
        warn_of_uncovered(coarse, fine, reference, grid, feedback)
        covariates = Stack(grid, fine)
        for source in covariates.resampled:
            feedback.info(
                f"Covariate {source.label} is resampled onto the grid of {reference.label}."
            )
        for source in coarse:
            check_ratio(source, reference, cell_size(source, grid))
        return cls._grouped(coarse, covariates, feedback, true_cells)

    @classmethod
    def of_zoom(cls, coarse: Sequence[Source], zoom: int, feedback: Feedback) -> "Scene":
        """The output grid divides each pixel of the finest source `zoom` times each way."""
        reference = finest(coarse, coarse, feedback)
        cells = common_grid(reference, coarse)
        warn_of_little_overlap(coarse, reference.grid, cells, feedback)
        height, width = cells.shape
        grid = cells.derive((0, 0), (1 / zoom, 1 / zoom), (height * zoom, width * zoom))
        for source in coarse:
            check_ratio(source, reference, cell_size(source, grid))
        return cls._grouped(coarse, Stack(grid, []), feedback, true_cells=True)

    @classmethod
    def of_stack(
        cls, coarse: Stack, zoom: int, fine: Sequence[Source], feedback: Feedback
    ) -> "Scene":
        """One group, divided `zoom` times. Any `fine` sources are brought onto that grid."""
        if fine:
            refuse_tiles(fine)
            finest(coarse.sources, [*coarse.sources, *fine], feedback)
            common_grid(coarse.sources[0], fine)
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
    def _grouped(
        cls, coarse: Sequence[Source], fine: Stack, feedback: Feedback, true_cells: bool
    ) -> "Scene":
        members: dict[tuple[Geometry, TrueGrid | None], tuple[list[Source], list[int]]] = {}
        bands: list[Band] = []
        for source in (unwound(one, feedback) for one in coarse):
            geometry = _geometry(source, fine.grid)
            geometry = next((known for known, _ in members if _alike(known, geometry)), geometry)
            true_grid = None
            if true_cells and fine.grid.placement(source.grid) is None:
                true_grid = TrueGrid.of(source.grid, fine.grid, geometry)
            sources, positions = members.setdefault((geometry, true_grid), ([], []))
            sources.append(source)
            positions.extend(range(len(bands), len(bands) + len(source.bands)))
            bands.extend(source.bands)
        groups = []
        for (geometry, true_grid), (sources, positions) in members.items():
            stack = Stack(fine.grid.of_cells(geometry), sources)
            for source in () if true_grid else stack.resampled:
                feedback.warning(
                    f"Layer {source.label} has another CRS or rotation than the output, so it is "
                    f"regridded once. Coherence holds on the new grid: {stack.grid}."
                )
            groups.append(Group(stack, geometry, tuple(positions), fine, true_grid))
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
    reference = finest(sources, sources, feedback)
    stack = Stack(common_grid(reference, sources), sources, categorical)
    warn_of_little_overlap(sources, reference.grid, stack.grid, feedback)
    for source in stack.resampled:
        feedback.warning(f"Layer {source.label} is resampled onto the grid of {reference.label}.")
    return stack


def parallel_to(source: Source, stack: Stack, totals: bool) -> Stack:
    """The stack as it is, or regridded if its CRS or rotation is not the source's."""
    finest([source], [source, *stack.sources], Silent())
    if stack.grid.placement(source.grid) is not None:
        return stack
    ratios = cell_size(source, stack.grid)
    common_grid(stack.sources[0], [source])
    check_ratio(source, stack.sources[0], ratios)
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
    common_grid(stack.sources[0], [source])
    check_ratio(source, stack.sources[0], cell_size(source, stack.grid))
    geometry = _geometry(source, stack.grid)
    cells = stack.grid.of_cells(geometry).covered(source.grid, source.grid.window)
    return Geometry(
        *(
            replace(axis, origin=axis.origin + span.start * axis.ratio, cells=range(len(span)))
            for axis, span in zip(geometry, cells, strict=True)
        )
    )


def _geometry(source: Source, grid: Grid) -> Geometry:
    """The source's own cells over the grid; or, if it is not parallel, nested ones of its size."""
    placement = grid.placement(source.grid)
    if placement is None:
        placement = np.zeros(2), np.clip(np.round(cell_size(source, grid)), 2, MOST_RATIO)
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
