"""Sub-pixel mapping of degraded real maps, and unmixing against reference abundances."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from finescale.core import jobs

from .scenes import Image, read, write
from .tables import method_label, print_table

_MAPS = ("augusta_nlcd", "rondonia", "north_carolina")
_SIDE = 480
_METHODS: list[tuple[str, dict[str, Any]]] = [
    ("spm", {}),
    ("spm", {"keep_areas": False}),
    ("spmrbf", {"allocation": "optimal"}),
    *(
        (f"spm{one}", {})
        for one in ("rbf", "srbf", "kriging", "bicubic", "bilinear", "sam", "hard")
    ),
]


def main(data: Path, folder: Path) -> None:
    cases = [(name, zoom) for name in _MAPS for zoom in (4, 8)]
    rows = (
        [
            method_label(method, options),
            *(f"{percent_correct(data, folder, *one, method, **options):.2f}" for one in cases),
        ]
        for method, options in _METHODS
    )
    header = ["method", *(f"{name}, zoom {zoom}" for name, zoom in cases)]
    print_table("Percent correct in mixed pixels", header, rows)

    scene, output = data / "unmixing" / "jasper_ridge", folder / "fractions.tif"
    jobs.unmix(scene / "cube.tif", output, endmembers=scene / "endmembers.csv", scale=5000)
    errors = np.sqrt(np.mean((read(output) - read(scene / "abundances.tif")) ** 2, axis=(1, 2)))
    names = next(csv.reader((scene / "endmembers.csv").read_text().splitlines()))
    row = [f"{error:.3f}" for error in (*errors, np.sqrt(np.mean(errors**2)))]
    print_table("Jasper Ridge: RMSE of the fractions", [*names, "all"], [row])

    header = ["flood", "`spm`", "`spm` with elevation", "lowest first"]
    rows = ([name, *flood_row(folder, *one)] for name, one in floods(data).items())
    print_table("Floods: percent correct in mixed pixels", header, rows)


def floods(data: Path) -> dict[str, tuple[Image, Image]]:
    """Wet pixels and elevation. The second is made: its level rises and falls with the valleys."""
    wet, height = (read(data / f"landcover/flood/{name}.tif")[0] for name in ("wet", "dem"))
    andes = read(data / "mps/andes_dem/dem.tif")[0, 10:370, 10:370].astype(float)
    return {
        "modelled": (wet, height),
        "Andes": (andes < ndimage.gaussian_filter(andes, 25) - 20, andes),
    }


def flood_row(folder: Path, wet: Image, height: Image, zoom: int = 10) -> list[str]:
    def by_cell(image: Image) -> Image:
        return image.reshape(len(image) // zoom, zoom, -1, zoom).swapaxes(1, 2).reshape(-1, zoom**2)

    truth = by_cell(wet)
    counts = truth.sum(axis=1, keepdims=True, dtype=int)
    shares = (counts / zoom**2).reshape(1, len(wet) // zoom, -1)
    fractions = write(folder / "water.tif", shares.astype(np.float32), zoom)
    maps = [
        by_cell(read(jobs.spm(fractions, zoom, folder / "map.tif", coherence="auto", fine=one))[0])
        for one in (None, write(folder / "height.tif", height[None].astype(np.float32), 1))
    ]
    maps.append(by_cell(height).argsort(kind="stable").argsort() < counts)
    mixed = counts[:, 0] % zoom**2 > 0
    return [f"{100 * np.mean((one == truth)[mixed]):.1f}" for one in maps]


def percent_correct(
    data: Path, folder: Path, name: str, zoom: int, method: str, **options: object
) -> float:
    path = min((data / "landcover" / name).glob("*.tif"), key=lambda one: "landsat" in one.name)
    values = read(path)[:, :_SIDE, :_SIDE].clip(0, 255).astype(np.uint8)
    truth, output = write(folder / "truth.tif", values, 1), folder / "map.tif"
    fractions = jobs.classfractions(truth, folder / "fractions.tif", zoom=zoom)
    getattr(jobs, method)(fractions, zoom, output, **options)
    return jobs.assessmap(output, truth).pcc_mixed or 0.0
