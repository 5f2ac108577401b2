"""Downscaling of arrays."""

from collections.abc import Sequence

from ..base.array_api import Image, Images, on_arrays
from ..base.options import RunOptions, Unpack
from ..base.parameters import NumberList
from ..base.shared_parameters import AutoPsfName, CoherenceName, PsfName, QuantityName
from ..inputs.array_files import array_files
from . import tools
from .parameters import VariogramModel


class _Sensed(RunOptions, total=False):
    coherence: CoherenceName
    noise: NumberList | None
    mtf: NumberList | None
    lower: float | None
    upper: float | None


class _Shared(_Sensed, total=False):
    quantity: QuantityName


class PansharpenOptions(_Sensed, total=False):
    psf: AutoPsfName
    align: bool


class SharpenOptions(PansharpenOptions, total=False):
    quantity: QuantityName


class DownscaleOptions(SharpenOptions, total=False):
    slopes: str | float | Sequence[float | None] | None


class AtprkOptions(_Shared, total=False):
    psf: AutoPsfName
    variogram: VariogramModel


class DsckOptions(_Shared, total=False):
    psf: AutoPsfName


class AtpkOptions(_Shared, total=False):
    psf: PsfName
    variogram: VariogramModel


@on_arrays(tools.pansharpen, PansharpenOptions)
def pansharpen(coarse: Image, fine: Images, **options: Unpack[PansharpenOptions]) -> Image:
    """Returns the bands of an image on the grid of its panchromatic band, or of its finer bands.

    Examples
    --------
    >>> arrays.pansharpen(coarse, pan).shape
    (6, 512, 512)
    """
    with array_files(coarse=coarse, fine=fine) as files:
        tools.pansharpen(files.layers("coarse"), files.layers("fine"), files.output, **options)
        return files.result()


@on_arrays(tools.downscale, DownscaleOptions)
def downscale(
    coarse: Image, fine: Images, fine_classes: Images = None, **options: Unpack[DownscaleOptions]
) -> Image:
    """Returns a measured or modelled variable on the grid of the fine layers that relate to it.

    Examples
    --------
    >>> arrays.downscale(coarse[0], pan).shape
    (512, 512)
    """
    with array_files(coarse=coarse, fine=fine, classes=fine_classes) as files:
        tools.downscale(
            files.layers("coarse"),
            files.layers("fine"),
            files.output,
            fine_classes=files.layers("classes"),
            **options,
        )
        return files.result()


@on_arrays(tools.sharpen, SharpenOptions)
def sharpen(
    coarse: Image, fine: Images, fine_classes: Images = None, **options: Unpack[SharpenOptions]
) -> Image:
    """Returns the bands of `coarse` on the grid of `fine`, by `pansharpen` or `downscale`.

    Examples
    --------
    >>> arrays.sharpen(coarse, pan).shape
    (6, 512, 512)
    """
    options.setdefault("coherence", "auto")
    with array_files(coarse=coarse, fine=fine, classes=fine_classes) as files:
        tools.sharpen(
            files.layers("coarse"),
            files.layers("fine"),
            files.output,
            fine_classes=files.layers("classes"),
            **options,
        )
        return files.result()


@on_arrays(tools.atprk, AtprkOptions)
def atprk(
    coarse: Image, fine: Images, fine_classes: Images = None, **options: Unpack[AtprkOptions]
) -> Image:
    """Returns the bands of `coarse` on the grid of `fine`, by area-to-point regression kriging.

    Examples
    --------
    >>> arrays.atprk(coarse[0], pan).shape
    (512, 512)
    """
    options.setdefault("coherence", "auto")
    with array_files(coarse=coarse, fine=fine, classes=fine_classes) as files:
        tools.atprk(
            files.layers("coarse"),
            files.layers("fine"),
            files.output,
            fine_classes=files.layers("classes"),
            **options,
        )
        return files.result()


@on_arrays(tools.atpk, AtpkOptions)
def atpk(coarse: Image, zoom: int, **options: Unpack[AtpkOptions]) -> Image:
    """Returns `coarse` with `zoom` times as many rows and columns, by area-to-point kriging.

    Examples
    --------
    >>> arrays.atpk(coarse, 2).shape
    (6, 256, 256)
    """
    options.setdefault("coherence", "auto")
    with array_files(coarse=coarse) as files:
        tools.atpk(files.layers("coarse"), zoom, files.output, **options)
        return files.result()


@on_arrays(tools.ked, AtprkOptions)
def ked(
    coarse: Image, fine: Images, fine_classes: Images = None, **options: Unpack[AtprkOptions]
) -> Image:
    """Returns the bands of `coarse` on the grid of `fine`, by kriging with external drift.

    Examples
    --------
    >>> arrays.ked(coarse[0], pan).shape
    (512, 512)
    """
    with array_files(coarse=coarse, fine=fine, classes=fine_classes) as files:
        layers, classes = (files.layers("coarse"), files.layers("fine")), files.layers("classes")
        tools.ked(*layers, files.output, fine_classes=classes, **options)
        return files.result()


@on_arrays(tools.dsck, DsckOptions)
def dsck(
    coarse: Image, fine: Images, fine_classes: Images = None, **options: Unpack[DsckOptions]
) -> Image:
    """Returns the bands of `coarse` on the grid of `fine`, by downscaling cokriging.

    Examples
    --------
    >>> arrays.dsck(coarse[0], pan).shape
    (512, 512)
    """
    with array_files(coarse=coarse, fine=fine, classes=fine_classes) as files:
        layers, classes = (files.layers("coarse"), files.layers("fine")), files.layers("classes")
        tools.dsck(*layers, files.output, fine_classes=classes, **options)
        return files.result()
