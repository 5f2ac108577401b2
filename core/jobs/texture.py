"""Gaussian texture super-resolution."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import FinescaleError, check_choice, check_range
from ..geostat.psf import KINDS, band_psfs
from ..raster.encoding import Encoding
from ..raster.layer import FilePath, Inputs
from ..raster.runner import Options, Run
from ..raster.sampling import sample
from ..raster.scene import Scene, common_stack
from ..raster.writer import Writer
from ..texture.model import TextureModel, default_window
from ..texture.operator import Operator
from ..tile import Array
from .downscaling import Product, without_palettes
from .examples import read_examples
from .realizations import check_ensemble, realization_bands
from .texture_task import TextureTask, write_textures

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
        if periodic or solver == "cg":
            _check_size(scene, solver)
        example = _read_reference(run, scene, reference)
        sensor = None if psf == "point" else band_psfs(psf, mtf, 1)[0]
        operator = Operator.of(int(zoom), sensor, _read_kernel(run, kernel) if kernel else None)
        parts = {"innovation": innovation, "kriging": kriging, "variance": variance}
        writers = _create_outputs(run, scene, count, data_type, output, parts)
        run.record("VARIABLE", "continuous")
        run.record("PSF", str(operator.psf or "custom"))
        run.feedback.info(f"Output grid: {scene.grid}.")
        run.limit_cache_for_tiles(scene.grid)
        samples = [tile.coarse for tile in sample(run, scene, scene.groups[0], 0.02)]
        window = default_window(example, int(zoom)) if lag_window is None else lag_window
        model = run.call(partial(TextureModel.fit, example, samples, operator, window), 0.08)
        _report_match(run, model)

        layouts = {name: (writer.bands, writer.encoding) for name, writer in writers.items()}
        steps = int(iterations) if solver == "cg" else None
        task = TextureTask(scene, model, layouts, int(seed), periodic, steps, max(scene.grid.shape))
        error = write_textures(run, task, writers, count)
    return Textured(Path(output), error, model.contrast)


def _create_outputs(
    run: Run,
    scene: Scene,
    count: int,
    data_type: str,
    output: FilePath,
    parts: Mapping[str, FilePath | None],
) -> dict[str, Writer]:
    own = without_palettes(run, scene.bands)
    encoding = Encoding.like(own, data_type, scene.may_have_holes)
    writers = {
        "output": run.create_raster(output, scene.grid, realization_bands(own, count), encoding)
    }
    for name, path in parts.items():
        if path:
            bands = Product.per_band(path, scene, name, "²" if name == "variance" else "").bands
            bands = realization_bands(bands, count if name == "innovation" else 1)
            writers[name] = run.create_raster(path, scene.grid, bands, Encoding())
    return writers


def _check_size(scene: Scene, solver: str) -> None:
    values = math.prod(scene.grid.shape) * len(scene.bands)
    needed = math.prod(scene.grid.shape) * 8 * (16 + 6 * len(scene.bands))
    if (solver == "cg" and values > _MOST_CG_VALUES) or needed > _MOST_WHOLE_BYTES:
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
