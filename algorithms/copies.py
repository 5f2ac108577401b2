"""Copies, by QGIS's own means, the layers that rasterio cannot open."""

import array
import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsRasterBlock,
    QgsRasterBlockFeedback,
    QgsRasterDataProvider,
    QgsRectangle,
    QgsReferencedRectangle,
)

from ..core.base.errors import Cancelled, FinescaleError
from ..core.base.feedback import Feedback
from ..core.base.layer import Layer
from .vectors import as_wkt

_MARGIN, _ROWS = 8, 256  # pixels
_FIT_FLOAT32 = (
    Qgis.DataType.Byte,
    Qgis.DataType.UInt16,
    Qgis.DataType.Int16,
    Qgis.DataType.Float32,
)
_OPTIONS = ["TILED=YES", "BIGTIFF=IF_SAFER"]
Span = tuple[int, int]  # the first pixel, and their number


def copied(
    layer: Layer,
    provider: QgsRasterDataProvider | None,
    needed: QgsReferencedRectangle | None,
    block: int,
    target: Path,
    feedback: Feedback,
) -> Layer:
    """The layer with its copy, which starts at a multiple of `block` pixels.

    Without a `provider`, GDAL reads it. If that cannot either, the job will name the cause.
    """
    with _quietly():
        dataset = None if provider else _opened(layer)
        if provider:
            box, crs, shape = (
                provider.extent(),
                provider.crs(),
                (provider.xSize(), provider.ySize()),
            )
        elif dataset:
            (box, crs), shape = _place(dataset), (dataset.RasterXSize, dataset.RasterYSize)
        else:
            return layer
        crs = QgsCoordinateReferenceSystem.fromWkt(layer.crs) if layer.crs else crs
        across, down = _window(box, crs, shape, needed, block)
        feedback.info(f"QGIS copies {across[1]} x {down[1]} pixels of '{layer.label}' for the job.")
        feedback.begin_stage("Copying a layer")
        part = _part(box, shape, across, down)
        gdal.ErrorReset()
        if provider:
            is_whole = _write(provider, part, (across[1], down[1]), target, feedback)
        else:
            is_whole = _translate(dataset, across, down, target, feedback)
    if feedback.cancelled():
        raise Cancelled
    if not is_whole:
        raise FinescaleError(
            f"Layer '{layer.label}' could not be copied to the temporary folder. Check that it "
            "draws and that the disk has room, or give an EXTENT."
        )
    return replace(layer, copy=str(target), driver=dataset.GetDriver().ShortName if dataset else "")


@contextmanager
def _quietly() -> Iterator[None]:
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        yield
    finally:
        gdal.PopErrorHandler()


def _opened(layer: Layer) -> gdal.Dataset | None:
    options = [f"{key}={value}" for key, value in layer.open_options.items()]
    try:
        dataset = gdal.OpenEx(layer.path, gdal.OF_RASTER, open_options=options)
    except RuntimeError:  # if another plugin has switched GDAL's exceptions on
        return None
    if dataset and not dataset.RasterCount and dataset.GetSubDatasets():
        raise FinescaleError(
            f"Layer '{layer.label}' holds subdatasets, not bands. Choose one, such as "
            f"{dataset.GetSubDatasets()[0][0]}"
        )
    return dataset


def _place(dataset: gdal.Dataset) -> tuple[QgsRectangle, QgsCoordinateReferenceSystem]:
    """A raster that is not north-up gets no CRS, and so is copied whole."""
    left, width, skew, top, tilt, height = dataset.GetGeoTransform()
    right, bottom = left + width * dataset.RasterXSize, top + height * dataset.RasterYSize
    wkt = "" if skew or tilt or width < 0 or height > 0 else dataset.GetProjection()
    return QgsRectangle(left, bottom, right, top), QgsCoordinateReferenceSystem.fromWkt(wkt)


def _window(
    box: QgsRectangle,
    crs: QgsCoordinateReferenceSystem,
    shape: tuple[int, int],
    needed: QgsReferencedRectangle | None,
    block: int,
) -> tuple[Span, Span]:
    whole = (0, shape[0]), (0, shape[1])
    if needed is None or not crs.isValid():
        return whole
    try:
        origin = needed.crs() if needed.crs().isValid() else crs
        transform = QgsCoordinateTransform(origin, crs, QgsCoordinateTransformContext())
        area = transform.transformBoundingBox(needed)
    except QgsCsException:
        return whole
    if not area.intersects(box):
        return whole
    spans = []
    for size, length, start, stop in (
        (shape[0], box.width(), area.xMinimum() - box.xMinimum(), area.xMaximum() - box.xMinimum()),
        (
            shape[1],
            box.height(),
            box.yMaximum() - area.yMaximum(),
            box.yMaximum() - area.yMinimum(),
        ),
    ):
        first = max(math.floor(start / length * size) - _MARGIN, 0) // block * block
        spans.append((first, min(math.ceil(stop / length * size) + _MARGIN + block, size) - first))
    # Longitudes may go on at the other edge.
    wraps = crs.isGeographic() and box.width() > 359
    return whole[0] if wraps else spans[0], spans[1]


def _part(box: QgsRectangle, shape: tuple[int, int], across: Span, down: Span) -> QgsRectangle:
    width, height = box.width() / shape[0], box.height() / shape[1]
    left, top = box.xMinimum() + across[0] * width, box.yMaximum() - down[0] * height
    return QgsRectangle(left, top - down[1] * height, left + across[1] * width, top)


def _translate(
    dataset: gdal.Dataset, across: Span, down: Span, target: Path, feedback: Feedback
) -> bool:
    try:
        copy = gdal.Translate(
            str(target),
            dataset,
            format="GTiff",
            srcWin=[across[0], down[0], across[1], down[1]],
            creationOptions=[*_OPTIONS, "PHOTOMETRIC=MINISBLACK"]
            if dataset.RasterCount > 1
            else _OPTIONS,
            callback=lambda *_: int(not feedback.cancelled()),
        )
        is_made, copy = copy is not None, None  # dropping it closes the file
    except RuntimeError:
        return False
    return is_made and gdal.GetLastErrorType() < gdal.CE_Failure


def _write(
    provider: QgsRasterDataProvider,
    part: QgsRectangle,
    shape: tuple[int, int],
    target: Path,
    feedback: Feedback,
) -> bool:
    """By blocks: QGIS 3.22's own writer garbles a calculator layer."""
    (width, height), count = shape, provider.bandCount()
    is_single = provider.dataType(1) in _FIT_FLOAT32
    kind = gdal.GDT_Float32 if is_single else gdal.GDT_Float64
    copy = gdal.GetDriverByName("GTiff").Create(str(target), width, height, count, kind, _OPTIONS)
    if copy is None:
        return False
    across, down = part.width() / width, part.height() / height
    copy.SetGeoTransform((part.xMinimum(), across, 0, part.yMaximum(), 0, -down))
    copy.SetProjection(as_wkt(provider.crs()))
    for top, band in itertools.product(range(0, height, _ROWS), range(1, count + 1)):
        rows, watch = min(_ROWS, height - top), QgsRasterBlockFeedback()
        block = provider.block(
            band, _part(part, shape, (0, width), (top, rows)), width, rows, watch
        )
        if feedback.cancelled() or watch.errors() or not block.isValid():
            return False
        if copy.GetRasterBand(band).WriteRaster(
            0, top, width, rows, _doubles(block), buf_type=gdal.GDT_Float64
        ):
            return False
    copy.FlushCache()
    return bool(gdal.GetLastErrorType() < gdal.CE_Failure)


def _doubles(block: QgsRasterBlock) -> bytes:
    """With NaN for nodata, however the block marks it."""
    block.convert(Qgis.DataType.Float64)
    values = array.array("d", bytes(block.data()))
    for index in filter(block.isNoData, range(len(values))) if block.hasNoData() else ():
        values[index] = math.nan
    return values.tobytes()
