"""Sharpens a delivered product into one stack."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ...base.errors import FinescaleError
from ...base.feedback import Feedback, Silent
from ...base.layer import FilePath, Layer
from ...engine.runner import Run
from ...inputs.sensors import SensorChoice
from ...inputs.storage import Storage
from ...numerics.tile import Array, Window
from ...raster.encoding import Encoding
from ...raster.masks import masked
from ...raster.products.contents import Product, ProductBand
from ...raster.products.delivery import Delivery
from ...raster.products.landsat import read_landsat
from ...raster.products.sentinel2 import read_sentinel2
from ...raster.scene import Scene, common_stack
from ...raster.source import Source
from ...raster.stack import Stack
from ...raster.views import averaged
from ..method import OUTPUT
from ..parameters import Stacked
from .carrying import Carried
from .sharpen import sharpen_scene

_COARSER = 1.5  # times the finest pixels. A product's ratios are 1, or 2 and more


@dataclass(frozen=True)
class _Part:
    """A band at its true resolution."""

    source: Source
    is_thermal: bool

    @property
    def size(self) -> float:
        return self.source.grid.pixel_size[0]


def sharpenproduct(
    given: FilePath,
    output: FilePath,
    mask_clouds: bool,
    choice: SensorChoice,
    storage: Storage,
    variance: FilePath | None,
) -> Stacked:
    with Run() as run:
        delivery = Delivery.at(Path(given))
        run.protect(delivery.origin, *delivery.files.values())
        is_sentinel = delivery.name.upper().startswith("MTD_")
        product = (read_sentinel2 if is_sentinel else read_landsat)(delivery)
        run.feedback.info(f"Product: {product.name}.")
        parts = [_opened(run, one) for one in _present(run, product)]
        clouds = _clouds(run, product, mask_clouds)
        wanted = run.selection.positions([one.source.bands[0].name for one in parts])

        def shown(source: Source, without_clouds: bool = mask_clouds) -> Source:
            source = run.selection.masked(source)
            return masked(source, clouds) if clouds and without_clouds else source

        finest = min(one.size for one in parts)
        coarse = [parts[n] for n in wanted if parts[n].size > _COARSER * finest]
        run.set_aside["coarse"] = {
            place: shown(parts[n].source)
            for place, n in enumerate(wanted)
            if parts[n] not in coarse
        }
        if not coarse:
            _stack_only(run, output, storage, variance)
            return Stacked(Path(output), 0.0)
        scene = _scene(run, parts, coarse, shown, run.feedback)
        clear = None
        if clouds and not mask_clouds:
            clear = _scene(run, parts, coarse, partial(shown, without_clouds=True), Silent())
        result = sharpen_scene(run, scene, output, choice, storage, variance, clear)
        run.record("PRODUCT", product.name)
    return Stacked(result.output, result.coherence_error)


def _present(run: Run, product: Product) -> list[ProductBand]:
    present = [one for one in product.bands if one.path]
    if not present:
        raise FinescaleError(
            f"The product {product.name} has no image file beside its metadata. Download or unpack "
            "all of it."
        )
    if missing := [one.band.name for one in product.bands if not one.path]:
        run.feedback.warning(
            f"The product lacks the files of {', '.join(missing)}, so the stack does too."
        )
    return present


def _opened(run: Run, one: ProductBand) -> _Part:
    source = run.open_whole("product", Layer(one.path or "", one.band.name))[0].of_bands([0])
    stored = source.bands[0]
    source.bands = [replace(one.band, dtype=stored.dtype, nodata=stored.nodata or 0)]
    # Thermal bands are enlarged before delivery.
    factor = round(one.metres / source.grid.pixel_size[0]) if one.is_thermal else 1
    if factor > 1:
        run.feedback.info(
            f"{one.band.name} is measured at {one.metres:g} m, so it is averaged {factor} x "
            f"{factor} first."
        )
    return _Part(averaged(source, factor) if factor > 1 else source, one.is_thermal)


def _clouds(run: Run, product: Product, needed: bool) -> Source | None:
    if not product.clouds:
        if needed:
            raise FinescaleError(
                "The product has no quality band, so its clouds cannot be masked. Switch "
                "MASK_CLOUDS off, and give a MASK of your own."
            )
        run.feedback.warning("The product has no quality band, so any clouds take part in the fit.")
        return None
    path, names = product.clouds
    source = run.open_whole("product", path)[0]
    source = source.of_bands(range(min(len(names), len(source.bands))))
    source.bands = [
        replace(band, name=name) for band, name in zip(source.bands, names, strict=False)
    ]
    return source


def _scene(
    run: Run,
    parts: Sequence[_Part],
    coarse: Sequence[_Part],
    shown: Callable[[Source], Source],
    feedback: Feedback,
) -> Scene:
    finest, coarsest = min(one.size for one in parts), max(one.size for one in coarse)
    fine = [shown(one.source) for one in parts if one.size <= _COARSER * finest]
    bands = [shown(run.selection.cropped(one.source, round(coarsest / one.size))) for one in coarse]
    scene = Scene.of_pair(bands, fine, feedback)
    # The reflective bands say more of temperature than PAN does. On the cells PAN only repeats
    # them, so its slope, and the detail that it would add, could not be found.
    others = [one.source for one in parts if not one.is_thermal and one.size > _COARSER * finest]
    reflective = Stack(scene.grid, others or fine)
    groups = (
        replace(one, covariates=reflective) if coarse[one.positions[0]].is_thermal else one
        for one in scene.groups
    )
    return replace(scene, groups=tuple(groups))


def _stack_only(run: Run, output: FilePath, storage: Storage, variance: FilePath | None) -> None:
    if variance:
        raise FinescaleError(
            "No band is coarser than the finest, so there is no VARIANCE. Clear it."
        )
    run.feedback.warning("No band is coarser than the finest, so they are only stacked.")
    aside = run.set_aside["coarse"]
    grid = common_stack([run.selection.cropped(aside[0]), *aside.values()], Silent()).grid
    carried = Carried.of(aside, [], grid)
    encoding = storage.encoding(carried.bands, True)
    writer = run.create_raster(output, grid, carried.bands, encoding)
    run.limit_cache_for_tiles(grid)
    run.write_tiles(partial(_stored, carried, encoding), {OUTPUT: writer}, carried.bytes_needed)


def _stored(carried: Carried, encoding: Encoding, window: Window) -> tuple[dict[str, Array], None]:
    return {OUTPUT: carried.stored(encoding, window)}, None
