"""Applies EXTENT, AREA, MASK, BANDS and FINE_BANDS to inputs, and sets bands of codes aside."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..base.errors import FinescaleError
from ..base.feedback import Feedback
from ..base.layer import Area, Features, Inputs
from .layer_lists import once_each, refuse_tiles
from .masks import masked
from .selection import chosen_positions, of_positions, searchable_name, within
from .source import Source
from .study_area import cropped_to
from .vectors import as_features, is_vector

Aside = Mapping[int, Source]  # single bands, by their place among all


@dataclass(frozen=True)
class Selection:
    extent: Area | None
    area: Features | None
    masks: Sequence[Source | Features]
    invert: bool
    bands: Sequence[str] | None
    fine_bands: Sequence[str] | None
    coarse_pixel_size: float | None
    feedback: Feedback

    @classmethod
    def of(
        cls, options: Mapping[str, Any], opener: Callable[[Inputs], list[Source]]
    ) -> "Selection":
        mask, invert = options.get("mask"), bool(options.get("invert_mask"))
        if invert and not mask:
            raise FinescaleError("INVERT_MASK needs a MASK. Give one, or switch it off.")
        masks = [] if not mask else [as_features(mask)] if is_vector(mask) else opener(mask)
        feedback = options.get("feedback") or Feedback()
        extent, size = options.get("extent"), options.get("coarse_pixel_size")
        if size is not None and not 0 < size < math.inf:
            raise FinescaleError(
                f"COARSE_PIXEL_SIZE is {size:g}. Give a positive size, or clear it."
            )
        bands, fine_bands = options.get("bands"), options.get("fine_bands")
        area = as_features(options["area"]) if options.get("area") else None
        return cls(extent, area, masks, invert, bands, fine_bands, size, feedback)

    def positions(self, names: Sequence[str]) -> list[int]:
        return chosen_positions(self.bands, names) if self.bands else list(range(len(names)))

    def of_bands(self, sources: Sequence[Source]) -> list[Source]:
        sources = once_each(sources, self.feedback.warning)
        if self.bands:
            names = [searchable_name(band) for source in sources for band in source.bands]
            sources = of_positions(sources, self.positions(names))
        refuse_tiles(sources)
        return sources

    def of_fine_bands(self, sources: list[Source]) -> list[Source]:
        if not self.fine_bands:
            return sources
        names = [searchable_name(band) for source in sources for band in source.bands]
        return of_positions(sources, chosen_positions(self.fine_bands, names, "FINE_BANDS"))

    def cropped(self, source: Source, block: int = 1) -> Source:
        source = within(source, self.extent, block) if self.extent else source
        return cropped_to(source, self.area, block) if self.area else source

    def in_area(self, source: Source) -> Source:
        return masked(source, self.area, invert=True) if self.area else source

    def masked(self, source: Source) -> Source:
        source = self.in_area(source)
        return masked(source, *self.masks, invert=self.invert) if self.masks else source


def without_quality(
    sources: Sequence[Source], feedback: Feedback, keep_classes: bool = False
) -> tuple[list[Source], Aside]:
    """Bands of flags and classes are set aside, unless there are no others."""
    kinds = ("flag",) if keep_classes else ("flag", "class")
    bands = [band for source in sources for band in source.bands]
    codes = [n for n, band in enumerate(bands) if band.kind in kinds]
    if all(band.kind == "flag" for band in bands):
        feedback.warning(
            f"'{bands[0].name}' seems to hold quality codes, but is treated as measurements. To "
            "leave out clouds, give it as MASK."
        )
    if len(codes) in (0, len(bands)):
        return list(sources), {}
    names = ", ".join(f"'{bands[n].name}'" for n in codes)
    feedback.warning(
        f"Quality and class codes are no measurements, so nothing is computed from {names}."
    )
    rest = [n for n in range(len(bands)) if n not in codes]
    return of_positions(sources, rest), {n: of_positions(sources, [n])[0] for n in codes}
