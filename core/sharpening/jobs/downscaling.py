"""Fits and applies any method that downscales continuous bands, and measures its coherence."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...base.layer import Band, FilePath
from ...engine.runner import Run
from ...engine.sampling import check_covariates
from ...geostat.bounds import UNBOUNDED, Bounds
from ...inputs.misfit import (
    MOST_LISTED,
    Misfit,
    listed,
    report_coherence,
    report_misfit,
    warn_of_losses,
)
from ...inputs.outputs import Product, without_palettes
from ...inputs.parts import warn_of_excess, wholes_of
from ...inputs.sensors import with_colours
from ...inputs.storage import Storage, natural_bounds, warn_of_counts
from ...numerics.tile import Tile, pooled
from ...raster.dates import by_date
from ...raster.encoding import Encoding
from ...raster.scene import Group, Scene
from ..method import OUTPUT, Model
from ..parameters import Downscaled
from .carrying import Carried
from .readers import fit_reader, sample_to_fit
from .reading import Reader
from .stored_misfit import stored_misfits
from .tile_task import TileTask, holds_on_true_cells


class _Fitted(NamedTuple):
    readers: tuple[Reader, ...]  # for each group
    models: tuple[Model, ...]
    natural: tuple[Bounds, ...]  # for each band
    spans: tuple[float, ...]
    wholes: dict[int, int]


def downscale(
    run: Run,
    scene: Scene,
    fit: Callable[[Group, Sequence[Tile]], Model],
    output: FilePath,
    storage: Storage,
    products: Mapping[str, Product] | None = None,
    coherent: bool = True,
    clear: Scene | None = None,
) -> Downscaled:
    """`fit` gets a group and a sample of it, in which any totals have become means.

    The sample is of `clear`, which is the scene without its clouds, if that has enough pixels.
    """
    for group in scene.groups:
        check_covariates(group.covariates)
    computed = with_colours(scene, without_palettes(run, scene.bands))
    carried = Carried.of(run.set_aside.get("coarse", {}), computed, scene.grid)
    encoding = storage.encoding(carried.bands, scene.may_have_holes or carried.stack.may_have_holes)
    main = run.create_raster(output, scene.grid, carried.bands, encoding, may_lose=True)
    writers = {OUTPUT: main}
    for name, product in (products or {}).items():
        if product.path:
            writers[name] = run.create_raster(product.path, scene.grid, product.bands, Encoding())
    run.feedback.info(f"Output grid: {scene.grid}.")
    run.limit_cache_for_tiles(scene.grid)
    if storage.is_total:
        run.record("QUANTITY", "total")
    elif coherent:
        warn_of_counts(run, scene.bands)

    readers, models, natural, spans, wholes = _fit_groups(run, scene, clear, fit, storage, encoding)
    sensors = {
        position: (model.sensor, index)
        for group, model in zip(scene.groups, models, strict=True)
        for index, position in enumerate(group.positions)
    }
    psfs = [sensor.stated[index] for _, (sensor, index) in sorted(sensors.items())]
    run.record("PSF", "; ".join(map(str, psfs)) if len(set(psfs)) > 1 else str(psfs[0]))
    if coherent:
        _report_bounds(run, scene.bands, storage, natural)
    layouts = {name: (writer.bands, writer.encoding) for name, writer in writers.items()}
    layouts[OUTPUT] = computed, encoding
    task = TileTask(scene, readers, models, layouts, storage, natural, spans, coherent, wholes)
    totals = [Misfit() for _ in scene.bands]
    computed_misfits = run.write_tiles(
        partial(carried.joined, task, encoding),
        writers,
        lambda size: task.bytes_needed(size) + carried.bytes_needed(size),
    )
    by_tile = stored_misfits(run, task, main, carried.places) if main.is_lossy else computed_misfits
    for misfits in by_tile:
        for total, misfit in zip(totals, misfits, strict=True):
            total.merge(misfit)

    worst = max(range(len(totals)), key=lambda band: totals[band].error / totals[band].span)
    if long := len(totals) > MOST_LISTED:
        run.feedback.detail(f"Of the {len(totals)} bands, this one fits its coarse data worst:")
    for position, (band, total) in enumerate(zip(scene.bands, totals, strict=True)):
        sensor, index = sensors[position]
        with run.abridged(long and position != worst):
            if sensor.is_exact:
                report_coherence(run, band, total, encoding, coherent and not main.is_lossy)
            else:
                report_misfit(run, band, total, sensor.noise_of(index))
    if coherent:
        warn_of_losses(run, scene.bands, totals, storage.lower is None)
        warn_of_excess(run, scene.bands, totals, wholes)
    psf, error = psfs[0], totals[worst].error / totals[worst].span
    if coherent and all(model.sensor.is_exact for model in models):
        kept = "adds up" if storage.is_total else "averages"
        run.verdict.quality.append(
            f"It {kept} to the coarse data, within {error:.1g} of their range."
        )
    elif coherent:
        run.verdict.quality.append("It follows the coarse data as far as their noise allows.")
    return Downscaled(Path(output), error, psf.kind, psf.mtf if psf.kind == "gaussian" else None)


def arranged(run: Run, scene: Scene, storage: Storage) -> Scene:
    """For the methods that krige."""
    dated = by_date(scene)
    if dated is not scene:
        is_paired = dated.groups[0].covariates is not scene.fine
        own = ", with the covariates of that date" if is_paired else ""
        run.feedback.info(f"The {len(scene.bands)} bands are dates, so each is fitted alone{own}.")
    return dated.with_totals() if storage.is_total else dated


def _fit_groups(
    run: Run,
    scene: Scene,
    clear: Scene | None,
    fit: Callable[[Group, Sequence[Tile]], Model],
    storage: Storage,
    encoding: Encoding,
) -> _Fitted:
    wholes: dict[int, int] = {}
    spans = [0.0] * len(scene.bands)
    readers: list[Reader] = []
    models, natural, long = [], [UNBOUNDED] * len(scene.bands), len(scene.bands) > MOST_LISTED
    for number, group in enumerate(scene.groups, start=1):
        with run.abridged(long and number > 1):
            rows, columns = group.geometry
            run.feedback.info(
                f"{group.coarse.label}: ratio {columns.ratio:.6g} x {rows.ratio:.6g}."
            )
            until = 0.1 * number / len(scene.groups)
            readers.append(fit_reader(run, scene, group, storage.is_total, until))
            tiles = sample_to_fit(run, readers[-1], clear, until)
            given = pooled(tile.given for tile in tiles)
            for part, whole in wholes_of(given).items() if storage.is_total else ():
                wholes[group.positions[part]] = group.positions[whole]
            for position, values in zip(group.positions, given, strict=True):
                spans[position] = Misfit.of(values, values, values).span
                natural[position] = natural_bounds(
                    values, scene.bands[position], storage.is_total, encoding
                )
            models.append(fit(group, [Tile(one.coarse, one.fine, one.geometry) for one in tiles]))
            if group.true_grid:
                run.feedback.info(_footprint_note(readers[-1], models[-1]))
            names = ([band.name for band in one.bands] for one in (group.coarse, group.covariates))
            for line in list(models[-1].describe(*names))[: 3 if long else None]:
                run.feedback.detail(line)
    if long:
        run.feedback.info("The other bands are fitted likewise.")
    return _Fitted(tuple(readers), tuple(models), tuple(natural), tuple(spans), wholes)


def _footprint_note(reader: Reader, model: Model) -> str:
    coarse = reader.group.coarse
    grid = f"upright pixels of their size: {coarse.grid}"
    if holds_on_true_cells(reader, model):
        grid = "those pixels"
    return (
        f"Layer {coarse.label} has another CRS or rotation than the output, so its pixels' true "
        f"footprints are used. Coherence holds on {grid}."
    )


def _report_bounds(
    run: Run, bands: Sequence[Band], storage: Storage, natural: Sequence[Bounds]
) -> None:
    if storage.lower is not None:
        return
    for low, high in sorted({one for one in natural if one[0] == 0}):
        names = listed(
            [b.name for b, own in zip(bands, natural, strict=True) if own == (low, high)]
        )
        limits = f"within {low:g} and {high:g}" if high < math.inf else "from going below 0"
        keys = "LOWER and UPPER change" if high < math.inf else "LOWER changes"
        run.feedback.info(f"{names}: kept {limits}, as the data suggest. {keys} that.")
