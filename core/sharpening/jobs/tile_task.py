"""Downscales one tile: corrects its cells, applies the model, bounds, stores and measures."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.layer import Band
from ...geostat.bounds import UNBOUNDED, Bounds, make_bounded
from ...geostat.sensor import Sensor
from ...geostat.totals import Totals, cell_totals
from ...inputs.misfit import Misfit
from ...inputs.storage import Storage
from ...numerics.filters import zeroed
from ...numerics.tile import Array, Tile, Window
from ...raster.encoding import Encoding
from ...raster.scene import Group, Scene
from ..atprk import RESIDUAL
from ..method import OUTPUT, Model

_BOUNDS_REACH = 8  # cells


@dataclass(frozen=True)
class TileTask:
    scene: Scene
    models: tuple[Model, ...]
    layouts: Mapping[str, tuple[Sequence[Band], Encoding]]
    storage: Storage
    natural: tuple[Bounds, ...]
    coherent: bool

    def __call__(self, window: Window) -> tuple[dict[str, Array], list[Misfit]]:
        stored = {
            name: np.empty((len(bands), *window.shape), encoding.dtype)
            for name, (bands, encoding) in self.layouts.items()
        }
        misfits: dict[int, Misfit] = {}
        for group, model in zip(self.scene.groups, self.models, strict=True):
            cells = group.geometry.cells_over(window)
            tile = self.scene.read(group, group.geometry.around(cells, self._halo(group, model)))
            found = self._downscale(tile, group, model, window, stored)
            misfits.update(zip(group.positions, found, strict=True))
        return stored, [misfit for _, misfit in sorted(misfits.items())]

    def _downscale(
        self, given: Tile, group: Group, model: Model, window: Window, stored: Mapping[str, Array]
    ) -> Iterator[Misfit]:
        own, core = _own_cells(given, window), window.within(given.geometry.pixels)
        tile, totals = as_means(given) if self.storage.is_total else (given, [])
        unplaced = [
            np.nansum(np.abs(a - zeroed(b.inside.copy()))[own])
            for a, b in zip(given.coarse, totals, strict=False)
        ]
        if np.isnan(tile.coarse).all() or (len(tile.fine) and np.isnan(tile.fine[0]).all()):
            for name, (_, encoding) in self.layouts.items():
                by_band = stored[name].reshape(len(self.scene.bands), -1)
                by_band[list(group.positions)] = encoding.nodata
            yield from (Misfit(unplaced=one) for one in unplaced or [0.0] * len(tile.coarse))
            return
        prepared = model.prepared(tile)
        if reach := model.sensor.reach(tile.geometry):  # the method needs less of a halo
            near = tile.geometry.cells_over(window), self._halo(group, model) - reach
            tile, prepared = replace(tile, fine=tile.fine[:0]).around(*near), prepared.around(*near)
            own, core = _own_cells(tile, window), window.within(tile.geometry.pixels)
        results = model.apply(prepared, self.layouts.keys())
        for index, (position, images) in enumerate(zip(group.positions, results, strict=True)):
            sensor, fine = Sensor(model.sensor.psfs[index], tile.geometry), images[OUTPUT]
            if self.coherent:
                shared = totals[index] if totals else None
                self._bound(
                    images,
                    position,
                    sensor,
                    tile.coarse[index],
                    model.sensor.is_exact,
                    shared,
                )
            self._store(images, position, core, stored)
            if totals:
                wanted = totals[index].inside[own]
                sums = cell_totals(fine, tile.geometry)[own]
                misfit = Misfit.of(sums, wanted, sums)
                misfit.unplaced = unplaced[index] * (
                    unplaced[index] > 1e-5 * np.nansum(np.abs(wanted))
                )
            else:
                stated = Sensor(model.sensor.stated[index], tile.geometry).degrade(fine)
                seen = model.sensor.view(index, fine, tile.geometry)
                seen = stated if seen is None else seen
                misfit = Misfit.of(stated[own], tile.coarse[index][own], seen[own])
            misfit.least = float(np.fmin.reduce(fine[core], None, initial=np.inf))
            yield misfit

    def _halo(self, group: Group, model: Model) -> int:
        apart = group.geometry.nested and all(psf.kind == "box" for psf in model.sensor.psfs)
        floored = any(self.natural[one][0] == 0 for one in group.positions)
        bounded = floored or self.storage.bounds != UNBOUNDED
        own = model.halo + _BOUNDS_REACH * (bounded and not apart)
        return max(own, model.sensor.view_reach) + model.sensor.reach(group.geometry)

    def _bound(
        self,
        images: Mapping[str, Array],
        position: int,
        sensor: Sensor,
        coarse: Array,
        is_exact: bool,
        totals: Totals | None,
    ) -> None:
        (bands, encoding), fine = self.layouts[OUTPUT], images[OUTPUT]
        least, most = np.fmin.reduce(coarse, None), np.fmax.reduce(coarse, None)
        low, high = self.natural[position]
        # The sample may have missed values that refute them.
        natural = (low if least >= low else -math.inf, high if most <= high else math.inf)
        bounds = self.storage.bounds_of(bands[position], encoding, natural)
        if bounds == UNBOUNDED and not totals:
            return
        if RESIDUAL in images:
            images[RESIDUAL][:] -= fine
        tolerance = max(2e-5 * (most - least), encoding.step(bands[position]) / 4)
        make_bounded(fine, sensor, bounds, tolerance, not is_exact)
        if totals:
            totals.meet(fine, bounds)
        if RESIDUAL in images:
            images[RESIDUAL][:] += fine

    def _store(
        self,
        images: Mapping[str, Array],
        position: int,
        core: tuple[slice, slice],
        stored: Mapping[str, Array],
    ) -> None:
        for name, (bands, encoding) in self.layouts.items():
            # A product may have several planes for each coarse band.
            planes = images[name].reshape(-1, *images[name].shape[-2:])
            for index, plane in enumerate(planes, start=position * len(planes)):
                encoding.store(plane, bands[index], core, stored[name][index])

    def bytes_needed(self, size: int) -> float:
        scene = self.scene
        stored = sum(len(bands) * np.dtype(e.dtype).itemsize for bands, e in self.layouts.values())
        working = 0.0
        for group, model in zip(scene.groups, self.models, strict=True):
            pixels = math.prod(
                size + 2 * (self._halo(group, model) + 1) * axis.ratio for axis in group.geometry
            )
            coarse_planes = 2 * len(group.positions) / group.geometry.pixels_per_cell
            working = max(
                working, pixels * (model.planes + len(group.covariates.bands) + coarse_planes)
            )
        # A finished tile waits for the writer while the next is made.
        return working * np.dtype(scene.dtype).itemsize + 2 * stored * size**2


def as_means(tile: Tile) -> tuple[Tile, list[Totals]]:
    totals = [Totals.of(band, tile.fine, tile.geometry) for band in tile.coarse]
    return replace(tile, coarse=np.array([one.means for one in totals])), totals


def _own_cells(tile: Tile, window: Window) -> tuple[slice, ...]:
    """Those whose first pixel is in the window, so that each is counted once."""
    own = []
    for axis, span in zip(tile.geometry, window, strict=True):
        firsts = np.maximum(axis.origin + np.array(axis.cells) * axis.ratio, 0)
        own.append(slice(*np.searchsorted(firsts, [span.start, span.stop])))
    return tuple(own)
