"""The bands of a job's outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..base.layer import Band, FilePath
from ..engine.runner import Run
from ..raster.scene import Scene


@dataclass(frozen=True)
class Product:
    """An optional float32 output on the fine grid."""

    path: FilePath | None
    bands: Sequence[Band]

    @classmethod
    def per_band(cls, path: FilePath | None, scene: Scene, name: str, power: str = "") -> "Product":
        units = [f"{band.unit}{power}" if band.unit else "" for band in scene.bands]
        return cls(
            path,
            [Band(f"{b.name} {name}", unit=u) for b, u in zip(scene.bands, units, strict=True)],
        )


def without_palettes(run: Run, bands: Sequence[Band]) -> list[Band]:
    for band in bands:
        if band.palette:
            run.feedback.warning(
                f"Band '{band.name}' has a colour table, but its values are treated as "
                "measurements. If they are class codes, the result is meaningless."
            )
    return [replace(band, palette={}, categories={}) for band in bands]
