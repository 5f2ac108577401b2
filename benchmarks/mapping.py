"""Sub-pixel mapping of degraded real maps, and unmixing against reference abundances."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from finescale.core import jobs

from .scenes import read, write
from .tables import print_table

_MAPS = ("augusta_nlcd", "rondonia", "north_carolina")
_SIDE = 480


def main(data: Path, folder: Path) -> None:
    columns = {
        f"{name}, zoom {zoom}": dict(
            _scores(next((data / "landcover" / name).glob("*.tif")), zoom, folder)
        )
        for name in _MAPS
        for zoom in (4, 8)
    }
    methods = next(iter(columns.values()))
    rows = ([name, *(f"{one[name]:.2f}" for one in columns.values())] for name in methods)
    print_table("Percent correct in mixed pixels", ["method", *columns], rows)

    scene, output = data / "unmixing" / "jasper_ridge", folder / "fractions.tif"
    jobs.unmix(scene / "cube.tif", output, endmembers=scene / "endmembers.csv", scale=5000)
    errors = np.sqrt(np.mean((read(output) - read(scene / "abundances.tif")) ** 2, axis=(1, 2)))
    names = next(csv.reader((scene / "endmembers.csv").read_text().splitlines()))
    row = [f"{error:.3f}" for error in (*errors, np.sqrt(np.mean(errors**2)))]
    print_table("Jasper Ridge: RMSE of the fractions", [*names, "all"], [row])


def _scores(path: Path, zoom: int, folder: Path) -> Iterator[tuple[str, float]]:
    values = read(path)[:, :_SIDE, :_SIDE].clip(0, 255).astype(np.uint8)
    truth, output = write(folder / "truth.tif", values, 1), folder / "map.tif"
    fractions = jobs.classfractions(truth, folder / "fractions.tif", zoom=zoom)
    variants: list[tuple[str, dict[str, object]]] = [
        ("spm", {}),
        ("spm", {"keep_areas": False}),
        ("spmrbf", {"allocation": "optimal"}),
        *(
            (f"spm{one}", {})
            for one in ("rbf", "srbf", "kriging", "bicubic", "bilinear", "sam", "hard")
        ),
    ]
    for name, options in variants:
        getattr(jobs, name)(fractions, zoom, output, **options)
        chosen = "".join(
            f", `{key.upper()}={str(value).lower()}`" for key, value in options.items()
        )
        yield f"`{name}`{chosen}", jobs.assessmap(output, truth).pcc_mixed
