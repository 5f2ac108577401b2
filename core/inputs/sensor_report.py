"""Says what the sensor model found, and warns where the user's choices will do harm."""

import math
from collections.abc import Iterator, Sequence

from ..engine.runner import Run
from ..raster.scene import Group
from ..sensor.fit import LARGEST_SHIFT, Findings
from ..sensor.model import SensorModel
from ..sensor.prior import Known
from .misfit import MOST_LISTED

_UNRELATED = 0.13  # of the detail: layers that are unrelated explain about this by chance
_FEWEST_TO_TELL = 2400  # cells, below which that is no sign of a fault. Chosen by trial
# Of the detail, as `Projection` measures it. The open pairs have 0.26 or more.
_VISIBLE_DISTORTION = 0.2


def report_findings(run: Run, group: Group, found: Findings, known: Known, is_first: bool) -> None:
    model = found.model
    for warning in _warnings(found, known, group):
        run.feedback.warning(warning)
    explained = "" if found.explained is None else f"{found.explained:.0%} of the coarse detail"
    if known.psfs is None:
        through = f" Through it, the fine layers explain {explained}." if explained else ""
        run.feedback.info(f"PSF: {model.stated[0]}, estimated.{through}")
    if not known.exact:
        for line in _description(model, [band.name for band in group.coarse.bands]):
            run.feedback.detail(line)
    if not is_first:
        return
    if not known.exact and model.is_exact:
        run.verdict.found.append("The coarse data show no noise.")
    elif not known.exact and model.stated[0].kind == "gaussian":
        run.verdict.found.append(
            f"The coarse data are noisy and blurred (MTF {model.stated[0].mtf:.2f})."
        )
    elif not known.exact:
        run.verdict.found.append("The coarse data are noisy.")
    if any(found.shift):
        run.verdict.found.append(f"The fine layer lies {compass(*found.shift)}, in its pixels.")
    if known.psfs is None and explained:
        run.verdict.found.append(f"The fine layers explain {explained}.")


def compass(down: float, across: float) -> str:
    east, south = "east" if across >= 0 else "west", "south" if down > 0 else "north"
    return f"{abs(across):.3g} {east} and {abs(down):.3g} {south}"


def _warnings(found: Findings, known: Known, group: Group) -> Iterator[str]:
    label, is_large = group.coarse.label, math.prod(group.geometry.cells.shape) >= _FEWEST_TO_TELL
    if found.far_shift:
        yield (
            f"The fine layers seem to lie {compass(*found.far_shift)} of {label}, in coarse "
            f"pixels. A shift of more than {LARGEST_SHIFT} is not corrected: georeference one of "
            "them again."
        )
    elif is_large and found.explained is not None and found.explained < _UNRELATED:
        yield (
            f"The fine layers explain none of the detail of {label}. They are unrelated to it, or "
            "misregistered by a large shift: check that the layers line up."
        )
    if (
        known.exact
        and found.distortion > _VISIBLE_DISTORTION
        and (known.imagery or found.noisiness > 0.5)
    ):
        harm = "will ring under this PSF."
        if known.psfs is None:
            harm = f"makes halos. It holds under {found.model.stated[0]}, which rings least."
        yield (
            f"Layer {label} is noisy, as real sensors are, so exact coherence {harm} "
            "COHERENCE=auto gives a cleaner result."
        )
    elif known.exact and found.misregistration > 0.5:
        yield (
            f"Layer {label} is misregistered with the fine layers. COHERENCE=auto moves it onto "
            "them, and leaves their detail in place."
        )


def _description(model: SensorModel, bands: Sequence[str]) -> Iterator[str]:
    if model.ground.blur > 0:
        yield (
            f"The ground is smoother than the fine layers, by {math.sqrt(model.ground.blur):.2g} "
            "of their pixels."
        )
    if model.ground.noise:
        yield "The panchromatic band is noisy, so its grain is filtered where the ground is calm."
    if model.restoration is None:
        yield "The coarse data show no noise, so they are kept exactly."
        return
    registration = model.restoration.registration
    for band, name in enumerate(bands if len(bands) <= MOST_LISTED else bands[:1]):
        footprint = registration.footprints[band]
        down, across = (math.sqrt(max(one, 0)) for one in footprint.blur)
        yield (
            f"{name}: PSF {model.stated[band]}; in coarse pixels, its footprints are blurred by "
            f"{down:.2f} down and {across:.2f} across, and lie {compass(*footprint.shift)}"
        )
    if registration.cloudiness:
        yield "These shifts may hold only in places, as for clouds. Elsewhere the bands stay put."
    if variance := registration.drift.variance:
        yield f"The shifts drift over the scene by {math.sqrt(variance):.2g} coarse pixels."
