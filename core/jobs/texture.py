"""Gaussian texture super-resolution."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy.fft import next_fast_len

from ..errors import FinescaleError, check_choice, check_range
from ..geostat.psf import KINDS, band_psfs
from ..geostat.sensor import blank_unobserved
from ..raster.encoding import Encoding
from ..raster.layer import Band, FilePath, Inputs
from ..raster.runner import Options, Run
from ..raster.sampling import sample
from ..raster.scene import Scene, common_stack
from ..texture.model import TextureModel, default_window
from ..texture.operator import Operator
from ..texture.sampler import Sampler
from ..texture.torus import Torus
from ..tile import Array, Geometry, Window
from .downscaling import Fidelity, Product, report_coherence, without_palettes
from .examples import read_examples
from .realizations import check_ensemble, realization_bands

if TYPE_CHECKING:
    from typing_extensions import Unpack

SOLVERS = ("fourier", "cg")
_MOST_WHOLE_BYTES = 2e9
_MOST_CG_VALUES = 3 << 20
_LARGEST_KERNEL = 255


@dataclass(frozen=True)
class Textured:
    """`contrast_ratio` is the coarse image's contrast over the degraded reference's."""

    output: Path
    coherence_error: float
    contrast_ratio: float


def gaussiansr(
    coarse: Inputs,
    reference: Inputs,
    zoom: int,
    output: FilePath,
    *,
    psf: str = "box",
    mtf: float | Sequence[float] | None = None,
    kernel: Inputs | None = None,
    realizations: int = 1,
    seed: int = 0,
    periodic: bool = False,
    lag_window: float | None = None,
    solver: str = "fourier",
    iterations: int = 1000,
    data_type: str = "same",
    kriging: FilePath | None = None,
    innovation: FilePath | None = None,
    variance: FilePath | None = None,
    **options: Unpack[Options],
) -> Textured:
    """Draw fine images that have the texture of `reference` and degrade to `coarse`."""
    check_choice("PSF", psf, (*KINDS, "point"))
    check_choice("SOLVER", solver, SOLVERS)
    check_range("ITERATIONS", iterations, 1, 1_000_000)
    check_ensemble(realizations, seed)
    if lag_window is not None and not (1 <= lag_window <= 256 or (periodic and lag_window == 0)):
        raise FinescaleError(
            f"LAG_WINDOW {lag_window:g} is out of range. Give 1 to 256 pixels, or 0 with PERIODIC."
        )
    parameters = {
        "zoom": zoom, "psf": psf, "mtf": mtf, "realizations": realizations, "seed": seed,
        "periodic": periodic, "lag_window": lag_window, "solver": solver, "data_type": data_type,
    }  # fmt: skip
    with Run("gaussiansr", parameters, **options) as run:
        stack = common_stack(run.open("coarse", coarse), run.feedback)
        scene, count = Scene.of_stack(stack, zoom, [], run.feedback), int(realizations)
        whole = periodic or solver == "cg"
        _check_size(scene, whole, solver)
        example = _read_reference(run, scene, reference)
        sensor = None if psf == "point" else band_psfs(psf, mtf, 1)[0]
        operator = Operator.of(int(zoom), sensor, _read_kernel(run, kernel) if kernel else None)
        innovations = realization_bands(Product.per_band(None, scene, "innovation").bands, count)
        own = without_palettes(run, scene.bands)
        layouts: dict[str, tuple[FilePath | None, Sequence[Band], Encoding]] = {
            "output": (
                output,
                realization_bands(own, count),
                Encoding.like(own, data_type, scene.may_have_holes),
            ),
            "innovation": (innovation, innovations, Encoding()),
            "kriging": (kriging, Product.per_band(None, scene, "kriging").bands, Encoding()),
            "variance": (
                variance,
                Product.per_band(None, scene, "variance", "²").bands,
                Encoding(),
            ),
        }
        writers = {
            n: run.create_raster(p, scene.grid, b, e) for n, (p, b, e) in layouts.items() if p
        }
        run.record("VARIABLE", "continuous")
        run.record("PSF", str(operator.psf or "custom"))
        run.feedback.info(f"Output grid: {scene.grid}.")
        run.limit_cache(1200 / scene.grid.shape[0])
        samples = [tile.coarse for tile in sample(run, scene, scene.groups[0], 0.02)]
        window = default_window(example, int(zoom)) if lag_window is None else lag_window
        model = run.call(partial(TextureModel.fit, example, samples, operator, window), 0.08)
        _report_match(run, model)

        task = _TextureTask(
            scene, model, {name: (w.bands, w.encoding) for name, w in writers.items()}, int(seed),
            periodic, int(iterations) if solver == "cg" else None, max(scene.grid.shape),
        )  # fmt: skip
        task = (
            task
            if whole
            else replace(task, side=min(run.tile_size(task.bytes_needed), task.widest))
        )
        pieces = [
            (w, number) for number in range(count) for w in scene.grid.window.split(task.side)
        ]
        totals = [Fidelity() for _ in scene.bands]
        results = run.map(task, pieces, 0.99, task.bytes_needed(task.side))
        for (place, number), (stored, fidelities) in zip(pieces, results, strict=True):
            for name, values in stored.items():
                writers[name].write(place, values, number * len(scene.bands))
            for total, fidelity in zip(totals, fidelities, strict=True):
                total.merge(fidelity)
        for band, total in zip(scene.bands, totals, strict=True):
            report_coherence(run, band, total, writers["output"].encoding, True)
    return Textured(Path(output), max(one.error / one.span for one in totals), model.contrast)


def _check_size(scene: Scene, whole: bool, solver: str) -> None:
    values = math.prod(scene.grid.shape) * len(scene.bands)
    needed = math.prod(scene.grid.shape) * 8 * (16 + 6 * len(scene.bands))
    if (solver == "cg" and values > _MOST_CG_VALUES) or (whole and needed > _MOST_WHOLE_BYTES):
        limit = f"{_MOST_CG_VALUES} values" if solver == "cg" else f"{_MOST_WHOLE_BYTES / 1e9:g} GB"
        raise FinescaleError(
            f"PERIODIC and SOLVER=cg take the whole image at once. This one has {values} values "
            f"and needs {needed / 1e9:.2g} GB, and the limit is {limit}. "
            "Use the defaults, or clip it."
        )


def _read_reference(run: Run, scene: Scene, reference: Inputs) -> Array:
    sources = run.open("reference", reference)
    images = read_examples(run, scene, sources, len(scene.bands))
    if len(images) > 1:
        raise FinescaleError(
            f"Layer {sources[0].label} and the other references have more than the coarse layers' "
            f"{len(scene.bands)} bands. Give one reference image."
        )
    if np.count_nonzero(images[0][0] == images[0][0]) < 64:
        raise FinescaleError(
            f"Layer {sources[0].label} has under 64 valid pixels. Choose a larger one."
        )
    return images[0]


def _read_kernel(run: Run, kernel: Inputs) -> Array:
    source = run.open("kernel", kernel, measurements=False)[0]
    if max(source.grid.shape) <= _LARGEST_KERNEL:
        stack = common_stack([source], run.feedback)
        weights = np.nan_to_num(stack.read(stack.grid.window, np.float64)[0])
        if weights.sum() > 0.1 * np.abs(weights).sum():
            return weights
    raise FinescaleError(
        f"Layer {source.label} is no blur kernel. Give at most {_LARGEST_KERNEL} x "
        f"{_LARGEST_KERNEL} weights with a positive sum."
    )


def _report_match(run: Run, model: TextureModel) -> None:
    line = f"The coarse image has {model.contrast:.2g} times the contrast of the degraded reference"
    if not 1 / 1.6 < model.contrast < 1.6 or model.mismatch > 1.6:
        run.feedback.warning(
            f"{line}, and their spectra differ in shape by a factor of {model.mismatch:.2g}. The "
            "reference does not match, so the added grain may be wrong. Check that it shows the "
            "same surface, in the same units and orientation, at the output's resolution."
        )
    else:
        run.feedback.info(f"{line}.")


@dataclass(frozen=True)
class _TextureTask:
    """One realization of one window of at most `side` pixels."""

    scene: Scene
    model: TextureModel
    layouts: Mapping[str, tuple[Sequence[Band], Encoding]]
    seed: int
    periodic: bool
    iterations: int | None
    side: int

    @cached_property
    def torus(self) -> Torus:
        """All windows share it. Its margin keeps opposite edges out of each other's reach."""
        cells, zoom = self.scene.groups[0].geometry.cells.shape, self.model.operator.zoom
        if self.periodic:
            return self.model.torus(cells, np.float64)
        spanned = -(-self.side // zoom) + bool(self.side % zoom)
        rows, columns = (next_fast_len(min(n, spanned) + 2 * self.model.halo, True) for n in cells)
        return self.model.torus((rows, columns), np.float64 if self.iterations else np.float32)

    def __call__(self, piece: tuple[Window, int]) -> tuple[dict[str, Array], list[Fidelity]]:
        (window, number), model = piece, self.model
        sampler = self._sampler(window)
        images: dict[str, Iterable[Array]] = {"output": sampler.sample((self.seed, number))}
        if "innovation" in self.layouts or ("kriging" in self.layouts and number == 0):
            images["kriging"] = sampler.kriging()
        if "variance" in self.layouts and number == 0:
            images["variance"] = sampler.variance()
        names = [n for n in self.layouts if number == 0 or n in ("output", "innovation")]
        stored = {
            n: np.empty((len(model.means), *window.shape), self.layouts[n][1].dtype) for n in names
        }
        fidelities = []
        for band, own in enumerate(zip(*images.values(), strict=True)):
            results = dict(zip(images, own, strict=True))
            if "innovation" in names:
                results["innovation"] = results["output"] - results["kriging"]
            for name in names:
                self._store(name, band, results[name], sampler, window, stored[name][band])
            fidelities.append(self._fidelity(sampler, band, results["output"], window))
        return stored, fidelities

    @property
    def widest(self) -> int:
        """The side up to which the torus's spectra, which all threads share, stay small."""
        return 1024 if math.prod(self.model.texton.shape[:2]) <= 25 else 512

    def bytes_needed(self, side: int) -> float:
        bands, zoom = len(self.model.means), self.model.operator.zoom
        planes = 10 + 2 * bands + 4 * bands * ("variance" in self.layouts)
        return 4 * planes * (side + 2 * self.model.halo * zoom) ** 2

    def _sampler(self, window: Window) -> Sampler:
        group, model = self.scene.groups[0], self.model
        core = group.geometry.cells_over(window)
        starts = [s.start - (n - len(s)) // 2 for s, n in zip(core, self.torus.cells, strict=True)]
        cells = Window(*(range(s, s + n) for s, n in zip(starts, self.torus.cells, strict=True)))
        covered = cells.overlap(group.geometry.cells)
        coarse = np.full((len(model.means), *cells.shape), np.nan, self.torus.dtype)
        values = group.coarse.read(covered, np.float64)
        coarse[(slice(None), *covered.within(cells))] = ((values.T - model.means) / model.scales).T
        scene = None if self.periodic else covered
        return Sampler(self.torus, model.operator, coarse, cells, scene, self.iterations)

    def _fidelity(self, sampler: Sampler, band: int, image: Array, window: Window) -> Fidelity:
        cells = self.scene.groups[0].geometry.cells_over(window)
        with np.errstate(invalid="ignore"):
            misfit = np.abs(
                sampler.misfit(band, image)[cells.within(sampler.scene or sampler.cells)]
            )
        scale = self.model.scales[band]
        return Fidelity.of(
            misfit * scale,
            sampler.coarse[band][cells.within(sampler.cells)] * scale + self.model.means[band],
        )

    def _store(
        self, name: str, band: int, image: Array, sampler: Sampler, window: Window, target: Array
    ) -> None:
        scale, (bands, encoding) = float(self.model.scales[band]), self.layouts[name]
        core, mean = window.within(sampler.pixels), float(self.model.means[band])
        values = image[core].astype(np.result_type(image, self.scene.dtype))
        if self.periodic:  # there the image runs on through its holes
            geometry = Geometry.of_zoom(sampler.cells.shape, self.torus.zoom)
            blank_unobserved(values, sampler.coarse[band], geometry)
        values *= scale**2 if name == "variance" else scale
        if name in ("output", "kriging"):
            values += mean
        encoding.store(values, bands[band], np.s_[0:, 0:], target)
        if encoding.integer:
            # So that coherence is measured on what is stored. An FFT cannot take the infinities
            # that mark clamped values.
            by_fft = self.periodic or not self.model.operator.psf
            np.copyto(
                image[core], (values - mean) / scale, where=np.isfinite(values) | (not by_fft)
            )
