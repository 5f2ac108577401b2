"""The bands of a job's outputs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..base.dates import as_text
from ..base.errors import FinescaleError
from ..base.layer import Band, FilePath
from ..engine.runner import Run
from ..raster.quality import has_known_codes
from ..raster.scene import Scene


@dataclass(frozen=True)
class Product:
    """An optional float32 output on the fine grid."""

    path: FilePath | None
    bands: Sequence[Band]

    @classmethod
    def per_band(cls, path: FilePath | None, scene: Scene, name: str, power: str = "") -> "Product":
        units = [f"{band.unit}{power}" if band.unit else "" for band in scene.bands]
        pairs = zip(_told_apart(scene.bands), units, strict=True)
        return cls(path, [Band(f"{band.name} {name}", unit=unit) for band, unit in pairs])


def without_palettes(run: Run, bands: Sequence[Band]) -> list[Band]:
    """The bands of an output that is computed from these. Codes are refused."""
    for band in bands:
        if band.kind == "angle" and not band.winding:
            run.feedback.warning(
                f"Band '{band.name}' of '{band.layer}' holds directions, but is treated as plain "
                "numbers, which is wrong where they pass north. Use their sine and cosine instead."
            )
    return as_measurements(run, bands)


def as_measurements(run: Run, bands: Sequence[Band]) -> list[Band]:
    """As `without_palettes`, for a job that sees to directions itself."""
    for band in bands:
        _refuse_codes(band)
        if band.palette:
            run.feedback.warning(
                f"Band '{band.name}' has a colour table, but its values are treated as "
                "measurements. If they are class codes, the result is meaningless."
            )
    return [replace(band, palette={}, categories={}) for band in _told_apart(bands)]


def _refuse_codes(band: Band) -> None:
    if band.kind == "flag" and has_known_codes(band):
        raise FinescaleError(
            f"Band '{band.name}' of '{band.layer}' holds quality codes, which cannot be averaged "
            "or interpolated. To leave out clouds, give it as MASK."
        )
    if band.kind == "class":
        sign = "class names" if band.categories else "colour table" if band.palette else "name"
        cure = "rename it" if sign == "name" else f"give a copy without the {sign}"
        raise FinescaleError(
            f"Band '{band.name}' of '{band.layer}' is a class map, by its {sign} and its values, "
            "and codes cannot be averaged or interpolated. Make fractions of classes with "
            "finescale:classfractions, and a finer map of fractions with finescale:spm. If it "
            f"does hold measurements, {cure}."
        )


def _told_apart(bands: Sequence[Band]) -> list[Band]:
    """Bands that share a name get their dates in it."""
    uses = Counter(band.name for band in bands)
    dates = Counter((band.name, band.date) for band in bands)
    return [
        replace(band, name=f"{band.name} {as_text(band.date)}")
        if band.date and dates[band.name, band.date] < uses[band.name]
        else band
        for band in bands
    ]
