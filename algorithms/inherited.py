"""Draws a result as its input is drawn, so that switching between them shows only the detail."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsColorRampShader,
    QgsContrastEnhancement,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsGraduatedSymbolRenderer,
    QgsHillshadeRenderer,
    QgsMultiBandColorRenderer,
    QgsRasterLayer,
    QgsRasterRenderer,
    QgsRectangle,
    QgsSingleBandGrayRenderer,
    QgsSingleBandPseudoColorRenderer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from .looks import limits_of, ramp_renderer

_STRETCHES = ("multibandcolor", "singlebandgray", "singlebandpseudocolor", "hillshade")
_CHANNELS = ("Red", "Green", "Blue")
_BYTE_RANGE = (0, 255)  # what QGIS shows without a stretch


@dataclass(frozen=True)
class Look:
    """A copy of how an input is drawn. The input's layer may be gone when the result loads."""

    renderer: QgsRasterRenderer
    filters: Sequence[Any]  # brightness and gamma; hue and saturation; resampling
    band_names: Sequence[str] | None  # None if the result has the same bands in the same places
    pixel: tuple[QgsRectangle, Any] | None  # one of the input's and its CRS, if it holds totals

    @classmethod
    def of(cls, layer: Any, is_reordered: bool, holds_totals: bool) -> "Look | None":
        renderer = layer.renderer() if isinstance(layer, QgsRasterLayer) else None
        if renderer is None or renderer.type() not in _STRETCHES:
            return None
        filters = layer.brightnessFilter(), layer.hueSaturationFilter(), layer.resampleFilter()
        middle = layer.extent().center()
        sides = layer.rasterUnitsPerPixelX(), layer.rasterUnitsPerPixelY()
        return cls(
            renderer.clone(),
            [one.clone() for one in filters],
            _band_names(layer) if is_reordered else None,
            (QgsRectangle.fromCenterAndSize(middle, *sides), layer.crs()) if holds_totals else None,
        )

    def renderer_for(self, layer: QgsRasterLayer) -> QgsRasterRenderer | None:
        """None if the result lacks a band that the input shows."""
        renderer, share = self.renderer.clone(), self._share_of_a_total(layer)
        numbers = self._numbers_in(layer)
        if not set(renderer.usesBands()) <= numbers.keys():
            return None
        renderer.setInput(layer.dataProvider())
        if isinstance(renderer, QgsMultiBandColorRenderer):
            for channel in _CHANNELS:
                if number := numbers.get(getattr(renderer, f"{channel.lower()}Band")()):
                    own = getattr(renderer, f"{channel.lower()}ContrastEnhancement")()
                    stretch = _stretch(own, layer, number, share)
                    getattr(renderer, f"set{channel}Band")(number)
                    getattr(renderer, f"set{channel}ContrastEnhancement")(stretch)
            return renderer
        number = numbers[renderer.usesBands()[0]]
        if isinstance(renderer, QgsSingleBandGrayRenderer):
            stretch = _stretch(renderer.contrastEnhancement(), layer, number, share)
            renderer.setGrayBand(number)
            renderer.setContrastEnhancement(stretch)
        elif isinstance(renderer, QgsSingleBandPseudoColorRenderer | QgsHillshadeRenderer):
            renderer.setBand(number)
        if isinstance(renderer, QgsSingleBandPseudoColorRenderer) and share != 1:
            _scale_ramp(renderer, share)
        return renderer

    def add_filters(self, layer: QgsRasterLayer) -> None:
        for one in self.filters:
            layer.pipe().set(one.clone())

    def _numbers_in(self, layer: QgsRasterLayer) -> dict[int, int]:
        """The result's band number for each of the input's that it has."""
        if self.band_names is None:
            return {number: number for number in range(1, layer.bandCount() + 1)}
        names = _band_names(layer)
        return {
            number: names.index(name) + 1
            for number, name in enumerate(self.band_names, start=1)
            if name in names and self.band_names.count(name) == 1
        }

    def _share_of_a_total(self, layer: QgsRasterLayer) -> float:
        """A count per pixel shrinks with the pixel, so the same colour means the same density."""
        if self.pixel is None:
            return 1
        pixel, crs = self.pixel
        try:
            move = QgsCoordinateTransform(crs, layer.crs(), QgsCoordinateTransformContext())
            area = move.transformBoundingBox(pixel).area()
        except QgsCsException:
            return 1
        own = layer.rasterUnitsPerPixelX() * layer.rasterUnitsPerPixelY()
        return float(own / area) if area else 1


def _band_names(layer: QgsRasterLayer) -> list[str]:
    """As the jobs name them."""
    dataset = gdal.Open(layer.source()) if layer.providerType() == "gdal" else None
    count = dataset.RasterCount if dataset else 0
    return [
        dataset.GetRasterBand(number).GetDescription()
        or (layer.name() if count == 1 else f"{layer.name()} {number}")
        for number in range(1, count + 1)
        if dataset
    ]


def _stretch(
    own: QgsContrastEnhancement | None, layer: QgsRasterLayer, band: int, share: float
) -> QgsContrastEnhancement:
    """Made anew, since one for bytes would round a result in floats, and blacken its overshoots."""
    algorithms = QgsContrastEnhancement.ContrastEnhancementAlgorithm
    algorithm, (low, high) = algorithms.StretchToMinimumMaximum, _BYTE_RANGE
    if own is not None and own.contrastEnhancementAlgorithm() != algorithms.NoEnhancement:
        algorithm = own.contrastEnhancementAlgorithm()
        low, high = own.minimumValue(), own.maximumValue()
    stretch = QgsContrastEnhancement(layer.dataProvider().dataType(band))
    stretch.setContrastEnhancementAlgorithm(algorithm)
    stretch.setMinimumValue(low * share)
    stretch.setMaximumValue(high * share)
    return stretch


def _scale_ramp(renderer: QgsSingleBandPseudoColorRenderer, share: float) -> None:
    ramp = renderer.shader().rasterShaderFunction() if renderer.shader() else None
    if not isinstance(ramp, QgsColorRampShader):
        return
    values = [(item.value * share, item.color) for item in ramp.colorRampItemList()]
    ramp.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(value, colour, f"{value:.3g}")
            for value, colour in values
        ]
    )
    renderer.setClassificationMin(renderer.classificationMin() * share)
    renderer.setClassificationMax(renderer.classificationMax() * share)


@dataclass(frozen=True)
class Graduation:
    """The classes in which polygons show their field: each one's upper end, colour and label."""

    classes: Sequence[tuple[float, QColor, str]]
    holds_totals: bool

    @classmethod
    def of(cls, layer: QgsVectorLayer, field: str, holds_totals: bool) -> "Graduation | None":
        renderer = layer.renderer()
        if not isinstance(renderer, QgsGraduatedSymbolRenderer):
            return None
        ranges = sorted(renderer.ranges(), key=lambda one: one.upperValue())
        if renderer.classAttribute().strip('"') != field or len(ranges) < 2:
            return None
        classes = [(one.upperValue(), one.symbol().color(), one.label()) for one in ranges]
        return cls(classes, holds_totals)

    def renderer_for(self, layer: QgsRasterLayer) -> QgsRasterRenderer:
        """A pixel's count has no place among the polygons' totals, so it takes only the colours."""
        renderer = ramp_renderer(layer, limits_of(layer, 1), [one[1] for one in self.classes], "")
        if not self.holds_totals:
            *lower, (_, colour, label) = self.classes
            items = (*lower, (math.inf, colour, label))  # pixels range further than their means
            ramp = renderer.shader().rasterShaderFunction()
            ramp.setColorRampType(QgsColorRampShader.Type.Discrete)
            ramp.setColorRampItemList([QgsColorRampShader.ColorRampItem(*one) for one in items])
        return renderer

    def add_filters(self, layer: QgsRasterLayer) -> None:
        """Polygons have none."""
