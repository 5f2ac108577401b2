"""`pansharpen` on every open pair of bands and PAN, with the worst case and the median."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import ndimage, optimize

from finescale.core import jobs

from .real_sensors import degraded, ergas, sharpened
from .scenes import Image, read
from .sharpening import PAIRS, spline
from .tables import print_table

COLUMNS = ("D_rho over `gsa`'s", "misfit", "crop", "soft sensor", "crisp sensor")
# The constants were tuned on these. The others were scored, and looked at, during development.
TUNED_ON = (
    "cbers4a",
    "dgif_4",
    "l7_victoria",
    "pleiades_urban",
    "spot6_crops",
    "wv3_tiny",
    "Rotterdam",
)
_RIVALS = ("gsa", "mtfglphpm", "broveyhaze")
_SIDE = 512  # fine pixels
_FEWEST_CELLS = 96  # each way, for a scene to be cropped or degraded
_SENSORS = (0.12, 0.4)  # MTFs
_SHIFT = 0.1  # cells: the deviation of each band's
_BAND_NOISE = 0.15  # of the deviation of its high-pass
_PAN_NOISE = 0.05


def main(data: Path, folder: Path) -> None:
    figures = {pair.name: pair.figures() for pair in pairs(data, folder)}
    rows = dict(figures)
    halves = {
        "all": list(figures),
        "tuned on": TUNED_ON,
        "the others": [name for name in figures if name not in TUNED_ON],
    }
    for half, names in halves.items():
        own = np.array([figures[name] for name in names])
        rows[f"{half}: worst"] = np.nanmax(own, axis=0).tolist()
        rows[f"{half}: median"] = np.nanmedian(own, axis=0).tolist()
    cells = (
        [name, *("" if np.isnan(one) else f"{one:.2f}" for one in own)]
        for name, own in rows.items()
    )
    print_table("Real pairs", ["pair", *COLUMNS], cells)


def pairs(data: Path, folder: Path) -> Iterator["Pair"]:
    files = {
        one.name: (one / "coarse.tif", one / "fine.tif") for one in sorted(data.glob("pairs/*"))
    }
    del files["l8_madrid"]  # its grids do not nest
    files |= {
        name: (data / PAIRS[name][0], data / PAIRS[name][1])
        for name in ("WorldView-2", "Rotterdam")
    }
    for name, paths in files.items():
        bands, pan = (read(path).astype(float) for path in paths)
        if len(pan) == 1:
            yield Pair(name, folder, bands, pan, pan.shape[1] // bands.shape[1])


@dataclass
class Pair:
    name: str
    folder: Path
    bands: Image
    pan: Image
    zoom: int

    @cached_property
    def cells(self) -> tuple[int, int]:
        rows, columns = (min(size, _SIDE // self.zoom) for size in self.bands.shape[1:])
        return rows, columns

    def figures(self) -> list[float]:
        (result, d_rho), (rival, rivals_d_rho) = self._scored("pansharpen"), self._scored("gsa")
        figures = [d_rho - rivals_d_rho, self._misfit(result) / self._misfit(rival)]
        if min(self.cells) < _FEWEST_CELLS:
            return [*figures, np.nan, np.nan, np.nan]
        return [*figures, self._crop(result), *map(self._simulated, _SENSORS)]

    def _run(self, method: str, rows: int, columns: int) -> Image:
        pan = self.pan[:, : rows * self.zoom, : columns * self.zoom]
        return sharpened(self.folder, method, self.bands[:, :rows, :columns], pan, self.zoom)

    def _scored(self, method: str) -> tuple[Image, float]:
        result = self._run(method, *self.cells)
        image, coarse, fine = (self.folder / f"{name}.tif" for name in ("output", "coarse", "fine"))
        return result, jobs.assessimage(image, coarse=coarse, fine=fine).d_rho or 0.0

    def _misfit(self, result: Image) -> float:
        """To the bands, through the Gaussian and the shift that suit the result's mean best."""
        bands = self.bands[:, : self.cells[0], : self.cells[1]]

        def misfit(view: Image, fine: Image, coarse: Image) -> float:
            seen = degraded(fine, self.zoom, float(np.clip(view[2], 0.05, 0.6)), view[:2].tolist())
            return ergas(seen, coarse, self.zoom, 4)

        greys = result.mean(axis=0)[None], bands.mean(axis=0)[None]
        simplex = np.array([0, 0, 0.3]) + np.vstack((np.zeros(3), np.diag([0.25, 0.25, -0.1])))
        options = {"initial_simplex": simplex, "xatol": 0.01, "fatol": 0.01}
        best = optimize.minimize(misfit, simplex[0], greys, "Nelder-Mead", options=options).x
        return misfit(best, result, bands)

    def _crop(self, result: Image) -> float:
        """The change when only a quarter is given, over the detail that `mtfglphpm` adds."""
        quarter, edge = self._run("pansharpen", *(size // 2 for size in self.cells)), 8 * self.zoom
        inner = np.s_[:, edge : quarter.shape[1] - edge, edge : quarter.shape[2] - edge]
        added = self._run("mtfglphpm", *self.cells)[inner] - spline(self.bands, self.zoom)[inner]
        return float(np.mean((quarter[inner] - result[inner]).std((1, 2)) / added.std((1, 2))))

    def _simulated(self, mtf: float) -> float:
        """The error over the best rival's. The bands are the truth, and PAN is mixed from them."""
        rng, side = (
            np.random.default_rng(1),
            min(256, *self.bands.shape[1:]) // self.zoom * self.zoom,
        )
        truth, seen = (
            self.bands[:, :side, :side],
            degraded(self.pan, self.zoom, 0.3)[:, :side, :side],
        )
        broad = ndimage.gaussian_filter(np.concatenate((seen, truth)), (0, 2, 2)).reshape(
            -1, side**2
        )
        broad -= broad.mean(axis=1, keepdims=True)
        pan = np.tensordot(optimize.nnls(broad[1:].T, broad[0])[0], truth, 1)[None]
        shifts, mtfs = (
            rng.normal(0, _SHIFT, (len(truth), 2)),
            mtf * rng.uniform(0.85, 1.15, len(truth)),
        )
        views = zip(truth, mtfs, shifts - shifts.mean(axis=0), strict=True)
        bands = np.array([degraded(band, self.zoom, own, shift) for band, own, shift in views])
        for images, share in ((bands, _BAND_NOISE), (pan, _PAN_NOISE)):
            sizes = (images - ndimage.gaussian_filter(images, (0, 1, 1))).std((1, 2), keepdims=True)
            images += share * sizes * rng.normal(size=images.shape)
        own, *rivals = (
            ergas(sharpened(self.folder, method, bands, pan, self.zoom), truth, self.zoom, 8)
            for method in ("pansharpen", *_RIVALS)
        )
        return own / min(rivals)
