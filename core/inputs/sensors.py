"""Settles the sensor model from the user's choices and the scene, and says what was found."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..base.errors import FinescaleError
from ..base.layer import Band, Inputs
from ..base.parameters import NumberList, numbers
from ..engine.runner import Run
from ..geostat.known_sensors import Recognised, recognise
from ..geostat.optics import Known
from ..geostat.psf import Psf, band_psfs
from ..geostat.sensor_fit import LARGEST_SHIFT, Findings, fit_sensor
from ..geostat.sensor_model import SensorModel
from ..numerics.tile import Array, Tile
from ..raster.enlargement import Repeats, by_enlargement
from ..raster.scene import Group, Scene
from ..raster.source import Source
from ..raster.stack import Stack
from ..raster.views import thinned
from .misfit import MOST_LISTED, listed

_VISIBLE = ("red", "green", "blue")


@dataclass(frozen=True)
class SensorChoice:
    """The parameters, as the user gave them."""

    psf: str
    mtf: NumberList | None = None
    coherence: str = "exact"
    noise: NumberList | None = None
    align: bool = True
    totals: bool = False

    @property
    def exact(self) -> bool:
        return self.coherence == "exact" and self.noise is None

    def for_totals(self) -> "SensorChoice":
        """Counts are exact, and belong to their own cells."""
        if self.psf not in ("auto", "box") or self.mtf is not None or self.noise is not None:
            raise FinescaleError(
                "QUANTITY=total shares out each pixel's count exactly. Clear PSF, MTF and NOISE."
            )
        return replace(self, psf="box", coherence="exact", totals=True)

    def open_coarse(self, run: Run, coarse: Inputs) -> list[Source]:
        """Under 'auto', bands that were enlarged are taken at their true resolution."""
        sources = run.open("coarse", coarse)
        if self.totals:
            return sources
        if self.exact:
            return warned_if_enlarged(
                run, sources, "COHERENCE=auto takes it at its true resolution"
            )
        parts = [part for source in sources for part in by_enlargement(source)]
        for source, found in parts:
            if found:
                run.feedback.info(
                    f"{_repeats(source, found)}, so it is taken at its true resolution."
                )
        return [thinned(source, *found) if found else source for source, found in parts]

    def psfs(self, scene: Scene, group: Group) -> tuple[Psf, ...] | None:
        """None where they are to be estimated."""
        if self.psf == "auto" and self.mtf is None:
            return None
        psfs = band_psfs("gaussian" if self.psf == "auto" else self.psf, self.mtf, len(scene.bands))
        return tuple(psfs[position] for position in group.positions)

    def deviations(self, scene: Scene, group: Group) -> Array | None:
        if (given := numbers("NOISE", self.noise)) is None:
            return None
        if len(given) not in (1, len(scene.bands)):
            raise FinescaleError(
                f"NOISE has {len(given)} values for {len(scene.bands)} bands. "
                "Give one value, or one per band."
            )
        if not all(0 <= one < np.inf for one in given):
            raise FinescaleError("NOISE is out of range. Give standard deviations of 0 or more.")
        return np.broadcast_to(given, len(scene.bands))[list(group.positions)]

    def settle(self, run: Run, scene: Scene, group: Group, tiles: Sequence[Tile]) -> Findings:
        """Under exact coherence, the model that comes back has only its PSFs."""
        known = Known(self.psfs(scene, group), self.deviations(scene, group), align=self.align)
        if not known.psfs and (sensor := _recognised(group.coarse)):
            known = replace(known, published=sensor.mtfs, as_delivered=sensor.as_delivered)
            mtfs = ", ".join(f"{mtf:g}" for mtf in sensor.mtfs)
            run.feedback.info(
                f"Sensor: {sensor.name}, by its names or its grid. Known MTF: {mtfs}."
            )
        found = run.call(partial(fit_sensor, tiles, known), 0)
        for warning in (
            ()
            if self.totals
            else _doubts(found, group.coarse.label, self.exact, known.psfs is None)
        ):
            run.feedback.warning(warning)
        if self.exact:
            psf = found.psf_to_hold_exactly
            found = replace(found, model=SensorModel(known.psfs or (psf,) * len(group.positions)))
        if known.psfs is None:
            run.feedback.info(
                f"PSF: {found.common_psf}, estimated. Through it, the fine layers explain "
                f"{found.explained:.0%} of the coarse detail."
            )
        if not self.exact:
            for line in _description(found.model, [band.name for band in group.coarse.bands]):
                run.feedback.detail(line)
        if group is scene.groups[0] and not self.totals:
            self._conclude(run, found, known.psfs is None)
        return found

    def _conclude(self, run: Run, found: Findings, estimated: bool) -> None:
        if not self.exact and found.model.is_exact:
            run.verdict.found.append("The coarse data show no noise.")
        elif not self.exact:
            psf = found.common_psf
            blur = f" and blurred (MTF {psf.mtf:.2f})" * (psf.kind == "gaussian")
            run.verdict.found.append(f"The coarse data are noisy{blur}.")
        if any(found.shift):
            run.verdict.found.append(f"The fine layer lies {compass(*found.shift)}, in its pixels.")
        if estimated and found.explained:
            run.verdict.found.append(
                f"The fine layers explain {found.explained:.0%} of the detail."
            )


def warned_if_enlarged(
    run: Run, sources: list[Source], fix: str = "Resample it to its true resolution first"
) -> list[Source]:
    for source, found in (part for one in sources for part in by_enlargement(one)):
        if found:
            run.feedback.warning(f"{_repeats(source, found)}, so the result will be blocky. {fix}.")
    return sources


def _repeats(source: Source, found: Repeats) -> str:
    names = listed([band.name for band in source.bands])
    return f"Layer {source.label} ({names}) repeats each pixel {found[0][1]} x {found[0][0]} times"


def compass(down: float, across: float) -> str:
    east, south = "east" if across >= 0 else "west", "south" if down > 0 else "north"
    return f"{abs(across):.3g} {east} and {abs(down):.3g} {south}"


def _recognised(stack: Stack) -> Recognised | None:
    texts = (f"{one.layer.label} {one.file_name} {one.sensor_tags}" for one in stack.sources)
    names = [
        " ".join(
            (
                source.file_name * (len(source.bands) == 1),
                band.name,
                band.tags[""].get("BANDNAME", ""),
            )
        )
        for source in stack.sources
        for band in source.bands
    ]
    ours = any("FINESCALE_METHOD" in source.tags for source in stack.sources)
    return recognise(" ".join(texts), names, None if ours else stack.sources[0].grid.metres)


def _doubts(found: Findings, label: str, exact: bool, estimated: bool) -> Iterator[str]:
    if found.far_shift:
        down, across = found.far_shift
        yield (
            f"The fine layers seem to lie {compass(down, across)} of {label}, in coarse pixels. A "
            f"shift of more than {LARGEST_SHIFT} is not corrected: georeference one of them again."
        )
    elif not found.related:
        yield (
            f"The fine layers explain none of the detail of {label}. They are unrelated to it, or "
            "misregistered by a large shift: check that the layers line up."
        )
    if exact and found.model.noise is not None:
        harm = "makes halos" if estimated else "will ring under this PSF"
        used = f" It holds under {found.psf_to_hold_exactly}, which rings less." * estimated
        yield (
            f"Layer {label} is noisy, as real sensors are, so exact coherence {harm}.{used} "
            "COHERENCE=auto gives a cleaner result."
        )
    elif exact and not found.model.is_exact:
        yield (
            f"Layer {label} is misregistered with the fine layers. COHERENCE=auto moves it onto "
            "them, and leaves their detail in place."
        )


def _description(model: SensorModel, bands: Sequence[str]) -> Iterator[str]:
    if model.is_exact:
        yield "The coarse data show no noise, so they are kept exactly."
        return
    for band, name in enumerate(bands if len(bands) <= MOST_LISTED else bands[:1]):
        parts = [f"PSF {model.psfs[band]}"]
        if model.shifts is not None:
            parts.append(f"footprints {compass(*model.shifts[band])}, in coarse pixels")
        yield f"{name}: {'; '.join(parts)}"
    if model.clouds:
        yield "These shifts hold only in places, as for clouds. Elsewhere the bands stay put."
    if model.parallax:
        yield "Parallax was found, so the shifts also vary smoothly over the scene."
    if model.noise and model.noise.steady < 1:
        yield f"Of the noise's variance, {1 - model.noise.steady:.0%} grows with local contrast."


def with_colours(scene: Scene, bands: Sequence[Band]) -> list[Band]:
    """The scene's bands, marked as red, green and blue where only their sensor or name tells."""
    if any(band.colour in _VISIBLE for band in bands):
        return list(bands)
    colours = [band.name.lower() for band in bands]
    for group in scene.groups:
        if known := _recognised(group.coarse):
            for position, colour in zip(group.positions, known.colours, strict=False):
                colours[position] = colour
    if any(colours.count(one) != 1 for one in _VISIBLE):
        return list(bands)
    return [
        replace(band, colour=colour if colour in _VISIBLE else "undefined")
        for band, colour in zip(bands, colours, strict=True)
    ]
