"""Land cover from imagery, by each form of unmixing and then `spm`."""

import json
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import rasterio

from finescale.core import jobs

from .real_fractions import ZOOM, Case, correct, mapped, unmixed_cases
from .tables import print_table

_REAL_IMAGES = 4  # the demo follows them
_DRAWS = 4  # of the polygons
_HEADER = [
    "image",
    "table",
    "table, free brightness",
    "polygons, `equal`",
    "polygons, `auto`",
    "worst draw",
]


def main(data: Path, folder: Path) -> None:
    rows = (row(case, folder) for case in islice(unmixed_cases(data, folder), _REAL_IMAGES))
    print_table("Percent right by cubic interpolation, and by `spm`", _HEADER, rows)


def row(case: Case, folder: Path) -> list[str]:
    table = scores(case, folder, endmembers=case.endmembers)
    try:
        free = _shown(scores(case, folder, endmembers=case.endmembers, free_brightness=True))
    except jobs.FinescaleError:
        free = "too few bands"
    equal, auto = (
        np.array([from_polygons(case, folder, seed, weighting) for seed in range(_DRAWS)])
        for weighting in ("equal", "auto")
    )
    means = (_shown(one.mean(axis=0)) for one in (equal, auto))
    return [case.name, _shown(table), free, *means, f"{auto[:, 1].min():.1f}"]


def from_polygons(case: Case, folder: Path, seed: int, weighting: str) -> list[float]:
    polygons = training_polygons(case, folder / "training.geojson", seed)
    return scores(case, folder, training=polygons, weighting=weighting)


def scores(case: Case, folder: Path, **options: Any) -> list[float]:
    shares = jobs.unmix(case.image or "", folder / "unmixed.tif", **options).output
    case = replace(case, fractions=shares)
    maps = mapped(case, folder, "spmlargest"), mapped(case, folder, coherence="auto")
    return [correct(one, case.truth) for one in maps]


def training_polygons(case: Case, path: Path, seed: int) -> Path:
    """Squares of one coarse pixel on a tenth of each class's ground, and at least three.

    They lie at random in its pure pixels, as an analyst would draw them, or else in the purest.
    """
    rng, squares = np.random.default_rng(seed), []
    with rasterio.open(case.image) as file:
        transform, crs, valid = file.transform, file.crs, ~np.isnan(file.read(1))
    for code in range(1, case.truth.max() + 1):
        share = (case.truth == code).reshape(len(valid), ZOOM, -1, ZOOM).mean(axis=(1, 3)) * valid
        ranked = np.argsort(-(share + rng.random(share.shape) / 100), axis=None)
        for cell in ranked[: max(round(share.sum() / 10), 3)]:
            row, column = divmod(int(cell), share.shape[1])
            steps = (0, 0), (1, 0), (1, 1), (0, 1), (0, 0)
            ring = [transform * (column + x, row + y) for x, y in steps]
            shape = {"type": "Polygon", "coordinates": [ring]}
            squares.append({"properties": {"cover": code}, "geometry": shape})
    path.write_text(json.dumps({"crs": {"properties": {"name": str(crs)}}, "features": squares}))
    return path


def _shown(pair: Any) -> str:
    return f"{pair[0]:.1f}, {pair[1]:.1f}"
