"""From a spectral image to class fractions."""

import contextlib
import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import FinescaleError
from ...base.layer import Band, Features, FilePath, Inputs
from ...engine.runner import Run
from ...engine.sampling import sample
from ...inputs.misfit import listed
from ...numerics.tile import Array, Window, pooled
from ...raster.encoding import Encoding
from ...raster.legend import Legend
from ...raster.scene import Scene, common_stack
from ...raster.selection import of_positions
from ...raster.stack import Stack, working_dtype
from ...raster.vectors import Shape, as_features, bounding_window, inside, placed
from ..endmember_table import read_endmembers
from ..results import Unmixed
from ..unmixing import are_independent, unmix_pixels
from ..unmixing_checks import better_units, fraction_errors

_SAMPLE = 3000


def unmix(
    image: Inputs,
    output: FilePath,
    endmembers: FilePath | None,
    scale: float,
    offset: float,
    training: Features | FilePath | None,
    class_field: str | None,
    rmse: FilePath | None,
) -> Unmixed:
    """The endmembers are a CSV table times `scale` plus `offset`, or the means under `training`."""
    if bool(endmembers) == bool(training):
        raise FinescaleError(
            "Give the endmembers in one way: as ENDMEMBERS, or as TRAINING polygons."
        )
    with Run() as run:
        stack = common_stack(run.open("image", image), run.feedback)
        run.limit_cache_for_tiles(stack.grid)
        run.protect(endmembers, training)
        given = stack.bands
        stack, pixels, used = _sampled(run, stack)
        if training:
            legend, spectra = _from_polygons(run, stack, as_features(training), class_field)
        else:
            typical = abs((float(np.median(pixels)) - offset) / scale) if scale else 0.0
            names, spectra = _from_table(run, Path(endmembers or ""), image, given, used, typical)
            legend = Legend.of(range(1, len(names) + 1), dict(enumerate(names, start=1)), {})
            spectra = spectra * scale + offset
        _check_endmembers(spectra, stack)
        if endmembers:
            _check_units(run, pixels, spectra, scale, offset)
        errors = fraction_errors(pixels, spectra)
        bands = legend.fraction_bands(errors.tolist())
        writers = {"output": run.create_raster(output, stack.grid, bands, Encoding())}
        if rmse:
            writers["rmse"] = run.create_raster(rmse, stack.grid, [Band("RMSE")], Encoding())
        planes = 3 * len(stack.bands) + 3 * len(spectra)
        notes = run.write_tiles(
            partial(_unmix_task, stack, spectra), writers, lambda n: 4 * planes * n**2
        )
        count, misfit = np.sum(notes, axis=0)
        run.feedback.info(f"Classes: {', '.join(legend.names)}. Mean RMSE: {misfit / count:.4g}.")
        run.feedback.info(f"The fractions are off by {errors.mean():.2g} or more (RMSE).")
    return Unmixed(Path(output), float(misfit / count))


def _from_table(
    run: Run, path: Path, image: Inputs, given: list[Band], used: list[int], typical: float
) -> tuple[list[str], Array]:
    """The table may list the bands that are used, those that were given, or all of the files'."""
    bands = [given[position] for position in used]
    try:
        return read_endmembers(path, bands, run.feedback, typical)
    except FinescaleError:
        stored = [band for source in run.open_whole("image", image) for band in source.bands]
        for rows in (given, stored):
            if len(rows) > len(bands) and all(rows.count(band) == 1 for band in bands):
                with contextlib.suppress(FinescaleError):
                    names, spectra = read_endmembers(path, rows, run.feedback, typical)
                    return names, spectra[:, [rows.index(band) for band in bands]]
        raise


def _sampled(run: Run, stack: Stack) -> tuple[Stack, Array, list[int]]:
    """The stack without its empty bands, a sample as (band, pixel), and which bands are left."""
    scene = Scene.of_stack(stack, 1, [], run.feedback)
    pixels = pooled((tile.coarse for tile in sample(run, scene, scene.groups[0], 0.05)), float)
    is_empty = np.isnan(pixels).all(axis=1)
    used = np.flatnonzero(~is_empty).tolist()
    if is_empty.any():
        names = [band.name for position, band in enumerate(stack.bands) if position not in used]
        run.feedback.warning(f"Empty bands of {stack.label} are left out: {listed(names)}.")
        stack, pixels = Stack(stack.grid, of_positions(stack.sources, used)), pixels[used]
    pixels = pixels[:, ~np.isnan(pixels).any(axis=0)]
    if not pixels.size:
        raise FinescaleError(
            f"Layer {stack.label} has no pixel that is valid in every band. "
            "Leave out empty bands, and check the nodata values."
        )
    return stack, np.ascontiguousarray(pixels[:, :: pixels.shape[1] // _SAMPLE + 1]), used


def _unmix_task(
    stack: Stack, spectra: Array, window: Window
) -> tuple[dict[str, Array], list[float]]:
    fractions, errors = unmix_pixels(stack.read(window, working_dtype(stack.bands)), spectra)
    valid = ~np.isnan(errors)
    sums = [float(one.sum(where=valid, dtype=float)) for one in (valid, errors)]
    return {"output": fractions, "rmse": errors[None]}, sums


def _check_endmembers(spectra: Array, stack: Stack) -> None:
    classes, bands = spectra.shape
    if not 2 <= classes <= bands + 1:
        raise FinescaleError(
            f"There are {classes} endmembers, and the {bands} bands of {stack.label} can separate "
            f"2 to {bands + 1}. Change the number of classes, or add bands."
        )
    if not (np.isfinite(spectra).all() and are_independent(spectra)):
        raise FinescaleError(
            "One endmember is a copy or a mixture of others, so the fractions would be arbitrary. "
            "Remove it, and check that SCALE is not zero."
        )


def _check_units(run: Run, pixels: Array, spectra: Array, scale: float, offset: float) -> None:
    if better := better_units(pixels, spectra):
        factor, shift = better
        name, value = ("OFFSET", offset + shift) if shift else ("SCALE", scale * factor)
        hint = f"{name} near {float(f'{value:.2g}'):g}"
        run.feedback.warning(
            "The image and the endmembers seem to be in different units, so the fractions are "
            f"wrong: {hint} fits far better. Set SCALE and OFFSET so that the image is the table "
            "times SCALE plus OFFSET."
        )


def _from_polygons(
    run: Run, stack: Stack, layer: Features, field: str | None
) -> tuple[Legend, Array]:
    sums: dict[Any, Array] = {}
    for value, shape in placed(layer, field, stack.grid):
        sums.setdefault(value, np.zeros(len(stack.bands) + 1))
        side = max(16, math.isqrt((1 << 22) // len(stack.bands)))
        for window in bounding_window(shape, stack.grid).split(side):
            run.check_cancelled()
            sums[value] += _sums_within(stack, shape, window)
    values = sorted(sums, key=lambda value: (isinstance(value, str), value))
    for value in values:
        if not sums[value][-1]:
            raise FinescaleError(
                f"The polygons of class '{value}' in '{layer.name}' hold no valid pixel of "
                f"{stack.label}. Draw them larger, and check their CRS."
            )
        run.feedback.info(f"Class '{value}': {sums[value][-1]:.0f} training pixels.")
    if all(isinstance(value, int | float) and float(value).is_integer() for value in values):
        legend = Legend.of([int(value) for value in values], {}, {})
    else:
        legend = Legend.of(range(1, len(values) + 1), dict(enumerate(map(str, values), 1)), {})
    spectra = [sums[value][:-1] / sums[value][-1] for value in values]
    return legend, np.reshape(spectra, (len(values), len(stack.bands)))


def _sums_within(stack: Stack, shape: Shape, window: Window) -> Array:
    """Each band's sum, then the number of pixels."""
    pixels = stack.read(window, np.float64)[:, inside(shape, stack.grid, window)]
    pixels = pixels[:, ~np.isnan(pixels).any(axis=0)]
    return np.append(pixels.sum(axis=1), pixels.shape[1])
