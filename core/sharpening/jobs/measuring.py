"""How well one tile of a result gives back the coarse data."""

import numpy as np

from ...geostat.overlay import valid_means
from ...geostat.regridding import binding_means
from ...geostat.sensor import Sensor
from ...inputs.misfit import Misfit
from ...numerics.tile import Array, Geometry, Tile, Window
from ..method import Model
from .reading import Reading

_UNPLACED = 1e-5  # of a cell's total: less is rounding


def misfit_on_tile(fine: Array, tile: Tile, model: Model, band: int, window: Window) -> Misfit:
    """A fine band's misfit through the stated and the fitted footprints, at the window's cells."""
    own = _own_cells(tile.geometry, window)
    stated = Sensor(model.sensor.stated[band], tile.geometry).degrade(fine)
    seen = model.sensor.view(band, fine, tile.geometry)
    return Misfit.of(stated[own], tile.coarse[band][own], (stated if seen is None else seen)[own])


def misfit_on_own_cells(fine: Array, reading: Reading, band: int, window: Window) -> Misfit:
    """A fine band's misfit to totals, or to the means of cells in another CRS or rotation."""
    own = _own_given_cells(reading, window)
    if reading.oblique and not reading.totals:
        means = binding_means(fine, reading.oblique)[own]
        return Misfit.of(means, reading.given[band][own], means)
    totals = reading.totals[band]
    sums = np.prod(valid_means(totals.overlay, fine), axis=0)[own]
    misfit = Misfit.of(sums, totals.inside[own], sums)
    misfit.unplaced = unplaced(reading, band, window)
    return misfit


def unplaced(reading: Reading, band: int, window: Window) -> float:
    """What the totals have that no pixel takes."""
    if not reading.totals:
        return 0.0
    own = _own_given_cells(reading, window)
    given = reading.given[band][own]
    lost = np.abs(given - np.nan_to_num(reading.totals[band].inside[own]))
    return float(lost[lost > _UNPLACED * np.abs(given)].sum())


def _own_given_cells(reading: Reading, window: Window) -> Array | tuple[slice, ...]:
    """As `_own_cells`, of the coarse data as they were given."""
    geometry = reading.tile.geometry
    if reading.oblique:
        return reading.oblique.starting_in(window.within(geometry.pixels))
    return _own_cells(geometry, window)


def _own_cells(geometry: Geometry, window: Window) -> tuple[slice, ...]:
    """Those whose first pixel is in the window, so that each is counted once."""
    own = []
    for axis, span in zip(geometry, window, strict=True):
        firsts = np.maximum(axis.origin + np.array(axis.cells) * axis.ratio, 0)
        own.append(slice(*np.searchsorted(firsts, [span.start, span.stop])))
    return tuple(own)
