"""Shows each kind of parameter to QGIS."""

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputDefinition,
    QgsProcessingOutputFile,
    QgsProcessingOutputNumber,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ..core.base import parameters as kinds
from ..core.base.parameters import Parameter
from ..core.base.tool import Result
from .words import tr

_FILTERS = {"csv": "CSV files (*.csv)", "html": "HTML files (*.html)"}
_PRODUCTS = "Products (*.zip *.tar *.tar.gz MTD_MSIL*.xml *_MTL.*);;All files (*)"
_WEIGHTS = "Weights (*.safetensors);;All files (*)"
_RESULTS = {
    "number": QgsProcessingOutputNumber,
    "text": QgsProcessingOutputString,
    "raster": QgsProcessingOutputRasterLayer,
    "file": QgsProcessingOutputFile,
}


def parameter_definition(parameter: Parameter) -> QgsProcessingParameterDefinition:
    definition, flag = _create(parameter), QgsProcessingParameterDefinition.Flag
    definition.setHelp(tr(parameter.kind.help))
    if isinstance(parameter.kind, kinds.Choice) and parameter.kind.preferred:
        definition.setGuiDefaultValueOverride(parameter.kind.preferred)
    if parameter.kind.advanced:
        definition.setFlags(definition.flags() | flag.FlagAdvanced)
    # Else the modeler calls it mandatory, and any model from before it was added invalid.
    if parameter.optional or parameter.dialog_default is not None:
        definition.setFlags(definition.flags() | flag.FlagOptional)
    return definition


def result_definition(name: str, result: Result) -> QgsProcessingOutputDefinition:
    return _RESULTS[result.type](name.upper(), tr(result.label))


def _create(parameter: Parameter) -> QgsProcessingParameterDefinition:
    names, source = (parameter.key, tr(parameter.kind.label)), QgsProcessing.SourceType
    default, optional = parameter.dialog_default, parameter.optional
    match parameter.kind:
        case kinds.Choice() as kind:
            several, options = isinstance(kind, kinds.Choices), list(parameter.options)
            return QgsProcessingParameterEnum(*names, options, several, default, optional, True)
        case kinds.Number() as kind:
            types = QgsProcessingParameterNumber.Type
            own = types.Integer if parameter.type is int else types.Double
            number = QgsProcessingParameterNumber(*names, own, default)
            if kind.range:
                number.setMinimum(kind.range[0])
                number.setMaximum(kind.range[1])
            return number
        case kinds.Flag():
            return QgsProcessingParameterBoolean(*names, default)
        case kinds.Field() as kind:
            return QgsProcessingParameterField(*names, None, kind.layer.upper())
        case kinds.Rasters():
            return QgsProcessingParameterMultipleLayers(*names, source.TypeRaster)
        case kinds.RasterOrPoints():
            layers = [source.TypeRaster, source.TypeVectorPoint]
            return QgsProcessingParameterMapLayer(*names, None, optional, layers)
        case kinds.RasterOrPolygons():
            layers = [source.TypeRaster, source.TypeVectorPolygon]
            return QgsProcessingParameterMapLayer(*names, None, optional, layers)
        case kinds.Extent():
            return QgsProcessingParameterExtent(*names, None, optional)
        case kinds.Folder():
            return QgsProcessingParameterFile(*names, QgsProcessingParameterFile.Behavior.Folder)
        case kinds.Delivery():
            return QgsProcessingParameterFile(*names, fileFilter=_PRODUCTS)
        case kinds.Raster():
            return QgsProcessingParameterRasterLayer(*names)
        case kinds.Polygons():
            return QgsProcessingParameterFeatureSource(*names, [source.TypeVectorPolygon])
        case kinds.Table():
            return QgsProcessingParameterFile(*names, fileFilter="Tables (*.csv *.tsv *.txt)")
        case kinds.Weights():
            return QgsProcessingParameterFile(*names, fileFilter=_WEIGHTS)
        case kinds.RasterOutput():
            return QgsProcessingParameterRasterDestination(*names, None, optional, not optional)
        case kinds.FileOutput() as kind:
            return QgsProcessingParameterFileDestination(
                *names, _FILTERS[kind.format], None, optional, not optional
            )
        case kinds.FolderOutput():
            return QgsProcessingParameterFolderDestination(*names)
    return QgsProcessingParameterString(*names, default)
