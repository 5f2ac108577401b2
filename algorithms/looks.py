"""Chooses how a result is drawn, from what its file says of itself."""

import re

from osgeo import gdal
from qgis.core import (
    QgsColorRampShader,
    QgsContrastEnhancement,
    QgsMultiBandColorRenderer,
    QgsPalettedRasterRenderer,
    QgsRasterLayer,
    QgsRasterRenderer,
    QgsRasterShader,
    QgsRectangle,
    QgsSingleBandGrayRenderer,
    QgsSingleBandPseudoColorRenderer,
    QgsStyle,
)
from qgis.PyQt.QtGui import QColor

_SAMPLE = 250_000
_TRUE_COLOUR = (gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand)


def is_categorical(path: str) -> bool:
    """Whether it holds classes, or their shares."""
    return any(key.startswith("CLASS_") for key in _bands(path)[0][1])


def has_true_colour(path: str) -> bool:
    return set(_TRUE_COLOUR) <= {colour for _, _, colour in _bands(path)}


def variables_in(path: str) -> dict[str, str]:
    """The sources of a NetCDF file's variables by name, if it has several."""
    dataset = gdal.Open(path)
    sources = dataset.GetSubDatasets() if dataset and not dataset.RasterCount else []
    return {source.rpartition(":")[2]: source for source, _ in sources}


def product_name(path: str) -> str:
    dataset = gdal.Open(path)
    return str((dataset and dataset.GetMetadataItem("FINESCALE_PRODUCT")) or "")


def renderer_for(
    layer: QgsRasterLayer, inherited: QgsRasterRenderer | None, is_image: bool
) -> QgsRasterRenderer | None:
    """An output that is no image, such as a variance, shows its first band on a colour ramp."""
    bands = _bands(layer.source())
    name, tags, _ = bands[0]
    if legend := _legend(layer, tags):
        return legend
    if "CLASS_COLOUR" in tags:
        return ramp_renderer(
            layer, (0, 1), [QColor("white"), QColor(tags["CLASS_COLOUR"]).darker(130)], name
        )
    if inherited is not None:
        return inherited
    if is_image and has_true_colour(layer.source()):
        colours = [colour for _, _, colour in bands]
        numbers = [colours.index(one) + 1 for one in _TRUE_COLOUR]
        renderer = QgsMultiBandColorRenderer(layer.dataProvider(), *numbers)
        for colour, number in zip(("Red", "Green", "Blue"), numbers, strict=True):
            getattr(renderer, f"set{colour}ContrastEnhancement")(_stretch(layer, number))
        return renderer
    if is_image and name.startswith("realization 1"):
        renderer = QgsSingleBandGrayRenderer(layer.dataProvider(), 1)
        renderer.setContrastEnhancement(_stretch(layer, 1))
        return renderer
    if is_image or not (ramp := QgsStyle.defaultStyle().colorRamp("Viridis")):
        return None
    return ramp_renderer(
        layer, limits_of(layer, 1), [ramp.color(step / 4) for step in range(5)], ""
    )


def _bands(path: str) -> list[tuple[str, dict[str, str], int]]:
    """Each one's name, tags and colour."""
    dataset = gdal.Open(path)
    count = dataset.RasterCount if dataset else 0
    bands = (dataset.GetRasterBand(number + 1) for number in range(count))
    found = [(b.GetDescription(), b.GetMetadata(), b.GetColorInterpretation()) for b in bands]
    return found or [("", {}, 0)]


def _legend(layer: QgsRasterLayer, tags: dict[str, str]) -> QgsRasterRenderer | None:
    """Only the classes that occur: a file's colour table has 256 or 65,536 entries."""
    codes = (int(found[1]) for key in tags if (found := re.fullmatch(r"CLASS_COLOUR_(-?\d+)", key)))
    classes = [
        QgsPalettedRasterRenderer.Class(
            code, QColor(tags[f"CLASS_COLOUR_{code}"]), tags.get(f"CLASS_NAME_{code}", str(code))
        )
        for code in sorted(codes)
    ]
    return QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes) if classes else None


def ramp_renderer(
    layer: QgsRasterLayer, limits: tuple[float, float], colours: list[QColor], name: str
) -> QgsRasterRenderer:
    low, high = limits
    values = (low + (high - low) * step / (len(colours) - 1) for step in range(len(colours)))
    function, shader = QgsColorRampShader(low, high), QgsRasterShader()
    function.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(value, colour, f"{value:.3g} {name}".strip())
            for value, colour in zip(values, colours, strict=True)
        ]
    )
    function.setSourceColorRamp(function.createColorRamp())
    shader.setRasterShaderFunction(function)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    return renderer


def limits_of(layer: QgsRasterLayer, band: int) -> tuple[float, float]:
    low, high = layer.dataProvider().cumulativeCut(band, 0.02, 0.98, QgsRectangle(), _SAMPLE)
    return (low, high) if low < high else (low, low + 1) if low == high else (0, 1)


def _stretch(layer: QgsRasterLayer, band: int) -> QgsContrastEnhancement:
    stretch = QgsContrastEnhancement(layer.dataProvider().dataType(band))
    algorithms = QgsContrastEnhancement.ContrastEnhancementAlgorithm
    stretch.setContrastEnhancementAlgorithm(algorithms.StretchToMinimumMaximum)
    low, high = limits_of(layer, band)
    stretch.setMinimumValue(low)
    stretch.setMaximumValue(high)
    return stretch
