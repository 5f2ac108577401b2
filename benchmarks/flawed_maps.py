"""`spm` against cubic interpolation on every open class map, over a grid of blur and noise."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio

from finescale.core import jobs
from finescale.core.fractions.noise import with_noise

from .real_fractions import MAPS, ZOOM, Case, correct, mapped, patch_count
from .scenes import Image, read, write
from .tables import print_table

TUNED = {
    **{name: f"landcover/{MAPS[name]}" for name in ("Augusta", "North Carolina", "Plum Island")},
    "the flood": "landcover/flood/wet.tif",
    "Strebelle": "mps/strebelle/strebelle.tif",
    "concrete": "mps/concrete/concrete.tif",
}
HELD_OUT = {
    **{name: f"landcover/{MAPS[name]}" for name in ("Rondonia", "Vaud")},
    "Podlasie": "landcover/podlasie/map.tif",
    "ellipses": "mps/ellipses/ellipses.tif",
    "meanders": "mps/meanders/meanders.tif",
}
NOISES = (0, 0.02, 0.05, 0.1, 0.2)
MTFS = (None, 0.3, 0.15)
FAINT = 0.005
_SIDE = 240


def main(data: Path, folder: Path) -> None:
    rows, leads = [], {}
    for name, path in (TUNED | HELD_OUT).items():
        truth = middle(data / path)
        own = [[lead(one, folder) for one in cases(truth, folder, mtf, *NOISES)] for mtf in MTFS]
        leads[name] = np.array(own)
        exact = lead(next(cases(truth, folder, None, 0)), folder, keep_areas=False)
        figures = own[0][0], exact, leads[name].ravel()[1:].min(), np.median(own)
        rows.append(
            [name, *(f"{one:+.2f}" for one in figures), f"{patches_kept(truth, folder):.2f}"]
        )
    header = [
        "map",
        "exact",
        "exact, areas free",
        "least of the rest",
        "median lead",
        "patches kept",
    ]
    print_table("Points by which `spm` leads cubic interpolation", header, rows)
    every = np.array(list(leads.values()))
    print_table(
        "The median lead over the maps, and the least",
        ["MTF", *(f"noise {noise}" for noise in NOISES)],
        (
            [mtf or "box", *(f"{np.median(one):+.2f}, {one.min():+.2f}" for one in own)]
            for mtf, own in zip(MTFS, every.transpose(1, 2, 0), strict=True)
        ),
    )
    cover = [name for name, path in (TUNED | HELD_OUT).items() if path.startswith("landcover")]
    groups = {"all": list(leads), "tuned on": TUNED, "held out": HELD_OUT, "real ground": cover}
    medians = [f"{np.median([leads[name] for name in one]):+.2f}" for one in groups.values()]
    print_table("The median of all leads", list(groups), [medians])


def middle(path: Path) -> Image:
    """The classes 1, 2, 3 and so on, and 0 for nodata."""
    with rasterio.open(path) as file:
        codes = file.read(1, masked=True)
    sides = [min(size, _SIDE) // ZOOM * ZOOM for size in codes.shape]
    top, left = ((size - side) // 2 for size, side in zip(codes.shape, sides, strict=True))
    codes = codes[top : top + sides[0], left : left + sides[1]]
    classes = np.searchsorted(np.unique(codes.compressed()), codes.data) + 1
    return np.where(np.ma.getmaskarray(codes), 0, classes)


def cases(truth: Image, folder: Path, mtf: float | None, *noises: float) -> Iterator[Case]:
    """Each overwrites the one before."""
    indicators = np.where(truth > 0, truth == np.arange(1, truth.max() + 1)[:, None, None], np.nan)
    fine, coarse = (
        write(folder / "fine.tif", indicators.astype(np.float32), 1),
        folder / "coarse.tif",
    )
    if mtf:
        shares = read(jobs.degrade(fine, coarse, zoom=ZOOM, psf="gaussian", mtf=mtf))
    else:
        shares = read(jobs.degrade(fine, coarse, zoom=ZOOM, psf="box"))
    truth = np.where(np.isnan(shares[0]).repeat(ZOOM, 0).repeat(ZOOM, 1), 0, truth)
    for noise in noises:
        seen = with_noise(shares, noise) if noise else shares
        yield Case("", truth, write(folder / "shares.tif", seen.astype(np.float32), ZOOM))


def lead(case: Case, folder: Path, keep_areas: bool = True) -> float:
    own = mapped(case, folder, coherence="auto", keep_areas=keep_areas)
    return correct(own, case.truth) - correct(mapped(case, folder, "spmlargest"), case.truth)


def patches_kept(truth: Image, folder: Path) -> float:
    """The number of patches under faint noise, over that without."""
    maps = (mapped(one, folder, coherence="auto") for one in cases(truth, folder, None, 0, FAINT))
    exact, noisy = map(patch_count, maps)
    return noisy / exact
