"""Reads the classes to simulate: their codes, their shares, and how far to trust those."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...base.errors import FinescaleError
from ...base.layer import Band
from ...engine.runner import Run
from ...fractions.cleaning import Cleaner
from ...fractions.flaws import BOX_VARIANCE, noise_beside
from ...geostat.psf import BOX, Psf
from ...inputs.class_maps import fractions_of
from ...inputs.fractions import Fractions
from ...inputs.sensors import SensorChoice
from ...numerics.tile import Array, Geometry
from ...raster.legend import Legend, codes_in, recorded_codes
from ...raster.scene import Scene
from ...raster.source import Source
from ..residuals import whole_cells
from .kinds import Classes, Variable

_LEEWAY = 2.0  # times a cleaned share's mean error; tuned on the benchmark's meanders


def read_shares(
    run: Run,
    scene: Scene,
    examples: Sequence[Source],
    images: Sequence[Array],
    given: str | Sequence[float] | None,
    choice: SensorChoice,
) -> Variable:
    """The fractions' own codes if they have any, or else the training images' in order."""
    codes: list[int] = []
    for source, image in zip(examples, images, strict=True):
        codes = codes_in(image, source.label, codes)
    group, style = scene.groups[0], examples[0].bands[0]
    stack = group.coarse
    cells = stack.read(stack.grid.window, np.float64)
    if group.geometry.rows.ratio == 1 and len(cells) == 1:  # a map with holes
        own = Legend.of_map(codes_in(cells, stack.label), stack.bands[0])
        cells = Classes(own).channels(cells)
        _check_known(own, cells, codes, stack.label)
        legend = _joined(own, codes, style)
        return Variable(Classes(legend), *[_widened(cells, legend)] * 2)
    fractions = Fractions.read(
        run, scene.without_covariates(), may_leave_other=False, named=bool(given)
    )
    own = fractions.legend(given)
    if not (given or recorded_codes(scene.bands)):
        if len(codes) != len(own.codes):
            raise FinescaleError(
                f"TRAINING has {len(codes)} classes, but {stack.label} has fractions of "
                f"{len(own.codes)}. Give one band per class (finescale:classfractions makes "
                "them), or name the bands' codes in CLASSES."
            )
        own = replace(own, codes=tuple(codes))
    cells = fractions.normalise(cells)
    _check_known(own, cells, codes, stack.label)
    legend, zoom = _joined(own, codes, style), round(group.geometry.rows.ratio)
    example = _example_shares(max(images, key=np.size), legend, zoom)
    flaws = fractions.flaws(run, choice, noise_beside(cells, example))
    cleaned, mean_errors = run.call(partial(Cleaner.fit(fractions.samples, flaws), cells), 0.03)
    psf = Psf.of_variance(BOX_VARIANCE + flaws.blur) if flaws.blur else BOX
    return Variable(
        Classes(legend, psf, flaws.exact),
        _widened(cells, legend),
        _widened(cleaned, legend),
        _LEEWAY * mean_errors.max(axis=0),
    )


def _example_shares(image: Array, legend: Legend, zoom: int) -> Array:
    labels = legend.decode(whole_cells(image, zoom)[0])
    cells = (labels.shape[0] // zoom, labels.shape[1] // zoom)
    return fractions_of(labels, legend, Geometry.of_zoom(cells, zoom))


def _check_known(legend: Legend, cells: Array, codes: Sequence[int], label: str) -> None:
    for code, shares in zip(legend.codes, cells, strict=True):
        if code not in codes and np.nanmax(shares) > 0:
            raise FinescaleError(
                f"Class {code} of {label} does not occur in TRAINING, which has "
                f"{', '.join(map(str, codes))}. Add a training image that has it, or set CLASSES."
            )


def _joined(own: Legend, codes: Sequence[int], style: Band) -> Legend:
    """A class that only the training images have comes last, and has a share of zero."""
    every = [*own.codes, *(code for code in codes if code not in own.codes)]
    names = dict(zip(own.codes, own.names, strict=True)) | dict(style.categories)
    colours = dict(zip(own.codes, own.colours, strict=True)) | dict(style.palette)
    return Legend.of(every, names, colours)


def _widened(cells: Array, legend: Legend) -> Array:
    absent = np.where(np.isnan(cells[:1]), cells[:1], 0)  # zeros, with the same holes
    return np.concatenate((cells, absent.repeat(len(legend.codes) - len(cells), axis=0)))
