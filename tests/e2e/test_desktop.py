"""Finding a tool, its help, and how its results look."""

import re
import urllib.request
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qgis.core import (
    QgsColorRampShader,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsStyle,
    QgsVectorLayer,
)
from qgis.gui import QgsProcessingToolboxProxyModel
from qgis.PyQt.QtCore import QCoreApplication, QModelIndex, Qt, QTranslator
from qgis.PyQt.QtWidgets import QMainWindow, QMenu

from finescale.algorithms import TOOLS
from finescale.algorithms.handover import Handover
from scripts.qgis_profile import ROOT
from support import block_mean, class_map, opened, read, scene, shares_of, write, write_pair


@pytest.fixture
def load(application):
    """Runs as a dialog does, and gives the layer of each output."""
    import processing

    def load(name, outputs, **parameters):
        for key, path in outputs.items():
            parameters[key] = QgsProcessingOutputLayerDefinition(
                str(Path(path).absolute()), project
            )
        processing.runAndLoadResults(f"finescale:{name}", parameters)
        layers = {Path(one.source()).name: one for one in project.mapLayers().values()}
        return [layers[path] for path in outputs.values()]

    project = QgsProject.instance()
    yield load
    project.clear()


def algorithm_of(application, name):
    return application.processingRegistry().createAlgorithmById(f"finescale:{name}")


@pytest.mark.parametrize(
    ("words", "first"),
    [
        ("pansharpen", "pansharpen"),
        ("lapse rate", "downscale"),
        ("land cover", "spm"),
        ("subpixel", "spm"),
        ("simulation", "mps"),
        ("LST", "downscale"),
        ("dasymetric", "disaggregate"),
        ("STARFM", "downscale"),
        ("data fusion", "downscale"),
        ("super-resolution", "downscale"),
        ("flood", "spm"),
        ("DEM", "downscale"),
    ],
)
def test_a_search_lists_the_recommended_tool_first(application, words, first):
    model = QgsProcessingToolboxProxyModel(None, application.processingRegistry())
    model.setFilterString(words)

    def names(parent):
        for index in (model.index(row, 0, parent) for row in range(model.rowCount(parent))):
            if algorithm := model.toolboxModel().algorithmForIndex(model.mapToSource(index)):
                yield algorithm.id()
            yield from names(index)

    assert (
        next(n for n in names(QModelIndex()) if n.startswith("finescale")) == f"finescale:{first}"
    )


def test_the_raster_menu_opens_the_main_tools(application, monkeypatch):
    import processing

    from finescale.algorithms.menu import add_menu

    window, raster, opened = QMainWindow(), QMenu(), []
    monkeypatch.setattr(processing, "execAlgorithmDialog", opened.append)
    add_menu(SimpleNamespace(mainWindow=lambda: window, rasterMenu=lambda: raster))
    first = application.processingRegistry().providerById("finescale").algorithms()
    first = [one for one in first if one.group().startswith("1 ")]
    actions = raster.actions()[0].menu().actions()[: len(first)]
    for action in actions:
        action.trigger()
    tasks = ("pansharpen", "downscale", "disaggregate", "spm", "mps")
    assert opened == [f"finescale:{name}" for name in tasks]
    assert {one.text() for one in actions} == {f"{one.displayName()}…" for one in first}


def test_every_help_page_and_all_that_it_leads_to_is_on_this_machine(application):
    addresses = (algorithm_of(application, tool.id).helpUrl() for tool in TOOLS)
    pages = [Path(urllib.request.url2pathname(one.removeprefix("file:"))) for one in addresses]
    assert "<code>COHERENCE</code>" in pages[0].read_text("utf-8")
    for page in pages[0].parents[1].rglob("*.html"):
        for target, anchor in re.findall(
            r'(?:href|src)="([^"#]*)#?([^"]*)"', page.read_text("utf-8")
        ):
            linked = page.parent / target if target else page
            assert target.startswith("https:") or linked.is_file(), (page.name, target)
            assert not anchor or f'id="{anchor}"' in linked.read_text("utf-8"), (page.name, anchor)
    assert all(page.is_file() for page in pages)


@pytest.mark.parametrize("path", sorted(ROOT.glob("models/*.model3")), ids=lambda path: path.stem)
def test_a_ready_model_is_valid_and_in_the_toolbox(application, path):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(path))
    assert model.validate() == (True, [])
    listed = application.processingRegistry().algorithmById(f"finescale:{model.name()}")
    assert listed.destinationParameterDefinitions()


def test_a_ready_model_names_its_layers(load, demo):
    inputs = {
        "image": demo["COARSE"],
        "endmembers": demo["ENDMEMBER_TABLE"],
        "reference": demo["LANDCOVER"],
    }
    outputs = {"spm:map": "map.tif", "unmix:fractions": "shares.tif"}
    layers = load("Unmix, map and assess", outputs, **inputs, **{"assess:scores": "scores.csv"})
    assert [layer.name() for layer in layers] == ["shares class map", "coarse fractions"]
    assert len(layers[0].renderer().classes()) == 5


def test_the_demo_opens_a_group_of_layers_for_each_task(load, demo, monkeypatch):
    monkeypatch.setattr(Handover, "run", lambda *_: demo)
    load("demodata", {}, OUTPUT=demo["OUTPUT"])
    groups = QgsProject.instance().layerTreeRoot().children()[0].children()
    firsts = [group.children()[0].name() for group in groups]
    assert firsts == ["coarse", "temperature", "districts", "fractions", "channels"]
    assert [group.isVisible() for group in groups] == [True, False, False, False, False]
    assert all(node.layer().isValid() for group in groups for node in group.children())


@pytest.mark.parametrize("quantity", ["mean", "total"])
def test_spread_polygons_take_their_name_colours_and_group(load, demo, quantity):
    project, districts = QgsProject.instance(), QgsVectorLayer(demo["DISTRICTS"], "districts")
    classes = [
        QgsRendererRange(*ends, QgsFillSymbol.createSimple({"color": colour}), colour)
        for ends, colour in (((0, 50), "#ffff00"), ((50, 900), "#ff0000"))
    ]
    districts.setRenderer(QgsGraduatedSymbolRenderer("people", classes))
    group = project.layerTreeRoot().addGroup("census")
    group.addLayer(project.addMapLayer(districts, False))
    group.setItemVisibilityChecked(False)
    given = {"FIELD": "people", "QUANTITY": quantity, "PIXEL_SIZE": 40}
    zones = QgsProcessingFeatureSourceDefinition(districts.id())
    (result,) = load("disaggregate", {"OUTPUT": "out.tif"}, ZONES=zones, **given)
    items = result.renderer().shader().rasterShaderFunction().colorRampItemList()
    assert [one.color.name() for one in items] == ["#ffff00", "#ff0000"]
    assert (items[0].value == 50) == (quantity == "mean")
    top = group.children()[0]
    assert (top.name(), top.isVisible()) == ("districts disaggregated", True)


def test_landsat_bands_load_as_one_scene_in_true_colour(load):
    truth, pan = scene((64, 64), 4)
    bands = [write(f"LC08_L1TP_B{n}.tif", block_mean(one, 2), 30) for n, one in enumerate(truth, 2)]
    (layer,) = load("atprk", {"OUTPUT": "out.tif"}, COARSE=bands, FINE=write("pan.tif", pan, 15))
    assert layer.name() == "LC08_L1TP B2 to B5 sharpened"
    for one in (layer, QgsRasterLayer("out.tif")):
        assert one.renderer().usesBands() == [3, 2, 1]


def drawn(layer):
    """Its colours on the screen, as (channel, row, column) of the coarse grid."""
    block = layer.pipe().last().block(1, layer.extent(), 48, 48)
    return block_mean(np.frombuffer(block.data(), np.uint8).reshape(48, 48, 4).T.astype(float), 4)


@pytest.mark.parametrize("case", ["bytes", "other bands", "dates", "totals"])
def test_a_result_has_the_colours_of_its_input(load, case):
    rows, columns = np.indices((12, 12))
    values = np.array([20 * rows, 20 * columns, 10 * (rows + columns), 240 - 20 * rows])
    paths = [write("a.tif", values, 40, dtype="uint8" if case == "bytes" else "float32")]
    if case == "dates":
        paths = [write(f"{n}.tif", one, 40) for n, one in enumerate(values)]
    layers = [QgsRasterLayer(str(Path(one).absolute()), Path(one).stem) for one in paths]
    if case in ("dates", "totals"):
        ramp = QgsSingleBandPseudoColorRenderer(layers[0].dataProvider(), 1)
        ramp.setClassificationMin(-100)
        ramp.setClassificationMax(300)
        colours = QgsStyle.defaultStyle().colorRamp("Spectral")
        ramp.createShader(colours, QgsColorRampShader.Type.Interpolated)
        layers[0].setRenderer(ramp)
    layers[0].brightnessFilter().setBrightness(30)
    options = {
        "bytes": {"DATA_TYPE": "float32"},
        "other bands": {"BANDS": "4,3,1,2"},
        "totals": {"QUANTITY": "total"},
    }.get(case, {})
    (result,) = load("atpk", {"OUTPUT": "out.tif"}, COARSE=layers, ZOOM=4, **options)
    assert np.abs(drawn(result) - drawn(layers[0])).mean() < 2  # of 255
    assert drawn(result)[:3].std() > 20


def test_classes_and_probabilities_keep_their_look_when_reopened(load, run):
    write("shares.tif", shares_of(class_map((40, 40), 3), range(3), 4), 40)
    run("spm", FRACTIONS="shares.tif", OUTPUT="saved.tif")
    assert len(QgsRasterLayer("saved.tif").renderer().classes()) == 3
    Path("map.qml").write_text("the user's own")
    _, chance = load("spm", {"OUTPUT": "map.tif", "SOFT": "p.tif"}, FRACTIONS="shares.tif")
    for renderer in (chance.renderer(), (again := QgsRasterLayer("p.tif")).renderer()):
        assert (renderer.type(), renderer.classificationMax()) == ("singlebandpseudocolor", 1)
    assert again.isValid()
    assert Path("map.qml").read_text() == "the user's own"


def test_a_second_run_to_the_same_path_shows_the_new_pixels(load):
    for value, zoom in ((1, 2), (5, 3)):
        coarse = write(f"coarse{value}.tif", np.full((8, 8), value), 40)
        (layer,) = load("atpk", {"OUTPUT": "out.tif"}, COARSE=coarse, ZOOM=zoom)
        block = layer.dataProvider().block(1, layer.extent(), 4, 4)
        assert (block.value(0, 0), layer.width()) == (pytest.approx(value), 8 * zoom)
    assert read("out.tif").mean() == pytest.approx(5)


def test_netcdf_loads_with_its_legend_or_as_one_layer_a_variable(load):
    write("shares.tif", shares_of(class_map((40, 40), 3), range(3), 4), 40)
    (classes,) = load("spmhard", {"OUTPUT": "map.nc"}, FRACTIONS="shares.tif")
    assert len(classes.renderer().classes()) == 3
    with opened("shares.tif", "r+") as file:
        file.descriptions, file.units = ("a", "b", "c"), ("m", "K", "K")
    output = QgsProcessingOutputLayerDefinition(
        str(Path("two.nc").absolute()), QgsProject.instance()
    )
    load("atpk", {}, COARSE="shares.tif", OUTPUT=output)
    names = {one.name() for one in QgsProject.instance().mapLayers().values() if one.isValid()}
    assert names == {"shares class map", *(f"shares downscaled: {name}" for name in "abc")}


def test_a_layers_name_stays_text_in_the_error_box(application):
    write_pair()
    layer = QgsRasterLayer(str(Path("fine.tif").absolute()), "<b>bold</b> &lt;")
    values = {"COARSE": [layer], "FINE": ["coarse.tif"], "OUTPUT": "out.tif"}
    _, message = algorithm_of(application, "sharpen").checkParameterValues(
        values, QgsProcessingContext()
    )
    assert "bold" in message
    assert (
        not Qt.mightBeRichText(message) if hasattr(Qt, "mightBeRichText") else "<b" not in message
    )


def test_labels_are_translated(application):
    class Shouting(QTranslator):
        def isEmpty(self):
            return False

        def translate(self, context, text, *_):
            return text.upper() if context == "Finescale" else None

    QCoreApplication.installTranslator(translator := Shouting())
    algorithm = algorithm_of(application, "sharpen")
    shown = algorithm.displayName(), algorithm.parameterDefinition("FINE").description()
    QCoreApplication.removeTranslator(translator)
    assert all(one.isupper() for one in shown)


def test_the_desktop_speaks_of_labels_not_keys(application):
    from finescale.algorithms.words import with_labels

    message = with_labels(
        "Layer 'FINE LOWER': PSF box. Set LOWER=0, or add FINE_CLASSES.",
        next(tool for tool in TOOLS if tool.id == "downscale"),
    )
    assert (
        message == "Layer 'FINE LOWER': PSF box. Set 'Lower bound' = 0, or add 'Fine class maps'."
    )


def test_qgis_4_gets_its_list_of_formats(application):
    provider = application.processingRegistry().providerById("finescale")
    assert provider.supportedOutputRasterLayerFormatAndExtensions()[0] == ("GTiff", "tif")
