"""Every algorithm, as the toolbox shows and runs it."""

import json
import time
from pathlib import Path

import numpy as np
import pytest
from products import write_sentinel2
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsPalettedRasterRenderer,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from finescale.algorithms import TOOLS
from scripts import reference
from support import (
    LEFT,
    TOP,
    UTM,
    class_map,
    opened,
    read,
    shares_of,
    write,
    write_pair,
    write_zones,
)

TEMPORARY = "TEMPORARY_OUTPUT"
INPUTS = {name: f"{name.lower()}.tif" for name in ("COARSE", "FINE", "FRACTIONS", "MAP")}
INPUTS |= dict.fromkeys(("TRAINING", "REFERENCE", "IMAGE", "SIMULATION", "TRUTH"), "truth.tif")
FURTHER = {
    "disaggregate": {"ZONES": "zones.geojson", "FIELD": "value"},
    "unmix": {"ENDMEMBERS": "table.csv"},
    "assessimage": {"COARSE": ["coarse.tif"]},
    "assessmap": {"REFERENCE": "map.tif"},
    "comparemapping": {"REFERENCE": "map.tif", "METHODS": ["spmrbf"]},
    "comparesimulation": {"METHODS": ["gaussiansr"]},
}


@pytest.fixture
def inputs(tmp_path):
    write("truth.tif", write_pair((20, 20)))
    write("map.tif", labels := class_map((40, 40), 3) + 1, dtype="uint8")
    write("fractions.tif", shares_of(labels, (1, 2, 3), 4), 40)
    write_zones("zones.geojson", labels - 1, [10, 20, 30])
    Path("table.csv").write_text("a,b\n400,900\n600,1300")


def algorithm_of(application, name):
    return application.processingRegistry().createAlgorithmById(f"finescale:{name}")


def layer_of(kind, rows):
    layer = QgsVectorLayer(
        f"{kind}?crs={UTM}&field=id:integer&field=cover:integer", "mine", "memory"
    )
    for value, wkt in rows:
        feature = QgsFeature(layer.fields())
        feature.setAttributes([0, value])
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        layer.dataProvider().addFeatures([feature])
    return layer


@pytest.mark.parametrize("tool", TOOLS, ids=lambda tool: tool.id)
def test_it_is_documented_and_runs_with_only_its_layers(application, run, inputs, tool):
    algorithm = algorithm_of(application, tool.id)
    assert Path(algorithm.svgIconPath()).is_file()
    assert len(algorithm.tags()) > 2
    assert all(parameter.help() for parameter in algorithm.parameterDefinitions())
    needed = [one.key for one in tool.parameters if not one.optional]
    needed += ["FINE"] * (tool.id in ("sharpen", "downscale", "atprk", "aatprk", "ked", "dsck"))
    if "PRODUCT" in needed:
        given = {"PRODUCT": str(write_sentinel2()[0])}
    elif "PRODUCTS" in needed:
        write_sentinel2()
        given = {"PRODUCTS": str(Path.cwd()), "BANDS": "B05"}
    else:
        given = {name: INPUTS[name] for name in needed if name in INPUTS} | FURTHER.get(tool.id, {})
    files = {
        one.name(): TEMPORARY
        for one in algorithm.destinationParameterDefinitions()
        if one.name() in needed
    }
    results = run(tool.id, **given, **files)
    assert all(Path(results[name]).stat().st_size for name in files)
    assert set(map(str.upper, tool.results)) <= results.keys()
    json.dumps(results)


def test_nothing_that_was_released_has_changed(application):
    """`make docs` adds new parameters to the record."""
    current, released = reference.interface(), reference.released()
    assert {name: set(facts) for name, facts in current.items()} == {
        name: set(facts) for name, facts in released.items()
    }


def test_the_parameter_reference_is_current(application):
    assert reference.REFERENCE.read_text("utf-8") == reference.reference()


def test_swapped_layers_are_caught_before_the_run(application, inputs):
    values = {"COARSE": ["fine.tif"], "FINE": ["coarse.tif"], "OUTPUT": TEMPORARY}
    ok, message = algorithm_of(application, "sharpen").checkParameterValues(
        values, QgsProcessingContext()
    )
    assert (ok, "Swap the two" in message) == (False, True)


def test_results_load_named_and_styled_like_their_input(application, inputs):
    import processing

    def load(name, **parameters):
        output = QgsProcessingOutputLayerDefinition(TEMPORARY, project)
        path = processing.runAndLoadResults(f"finescale:{name}", {**parameters, "OUTPUT": output})[
            "OUTPUT"
        ]
        return next(layer for layer in project.mapLayers().values() if layer.source() == path)

    project, coarse = (
        QgsProject.instance(),
        QgsRasterLayer(str(Path("coarse.tif").absolute()), "scene"),
    )
    coarse.renderer().setRedBand(2)
    sharpened = load("atprk", COARSE=[coarse], FINE=["fine.tif"])
    assert (sharpened.name(), sharpened.renderer().redBand()) == ("scene sharpened", 2)

    classes = QgsRasterLayer(str(Path("map.tif").absolute()), "cover")
    legend = [QgsPalettedRasterRenderer.Class(k, QColor(k, 9, 9), f"kind {k}") for k in (1, 2, 3)]
    classes.setRenderer(QgsPalettedRasterRenderer(classes.dataProvider(), 1, legend))
    mapped = load("spm", FRACTIONS=[load("classfractions", MAP=classes)])
    assert [(c.label, c.color.red()) for c in mapped.renderer().classes()] == [
        (f"kind {k}", k) for k in (1, 2, 3)
    ]
    project.clear()


def test_a_background_task_still_loads_its_result(application, inputs):
    context, feedback, ended = QgsProcessingContext(), QgsProcessingFeedback(), []
    output = QgsProcessingOutputLayerDefinition(TEMPORARY, QgsProject.instance())
    algorithm = algorithm_of(application, "atpk")
    task = QgsProcessingAlgRunnerTask(
        algorithm, {"COARSE": ["coarse.tif"], "OUTPUT": output}, context, feedback
    )
    task.executed.connect(lambda ok, results: ended.append(results))
    application.taskManager().addTask(task)
    while not ended:
        application.processEvents()
        time.sleep(0.01)
    assert context.layersToLoadOnCompletion()[ended[0]["OUTPUT"]].name == "coarse downscaled"


def test_polygons_and_points_reach_their_jobs(run, inputs):
    squares = [
        (
            code,
            f"POLYGON(({x} {TOP}, {x + 50} {TOP}, {x + 50} {TOP - 50}, {x} {TOP - 50}, {x} {TOP}))",
        )
        for code, x in ((7, LEFT), (30, LEFT + 400))
    ]
    result = run(
        "unmix",
        IMAGE=["truth.tif"],
        TRAINING=layer_of("Polygon", squares),
        CLASS_FIELD="cover",
        OUTPUT=TEMPORARY,
    )
    with opened(result["OUTPUT"]) as file:
        assert [file.tags(band)["CLASS_CODE"] for band in (1, 2)] == ["7", "30"]
    points = layer_of("Point", [(k, f"POINT({LEFT + 10 * k + 5} {TOP - 5})") for k in (1, 2, 3)])
    result = run(
        "mpsdispat",
        COARSE=["fractions.tif"],
        TRAINING=["map.tif"],
        HARD_DATA=points,
        OUTPUT=TEMPORARY,
    )
    np.testing.assert_array_equal(read(result["OUTPUT"])[0, 0, 1:4], [1, 2, 3])


def test_an_area_takes_the_selected_features(run, inputs):
    corners = ((5, 5), (75, 5), (5, 115), (75, 115), (5, 5))  # a bow tie, which QGIS calls invalid
    rings = (",".join(f"{LEFT + x + east} {TOP - y}" for x, y in corners) for east in (0, 400))
    layer = layer_of("Polygon", [(1, f"POLYGON(({ring}))") for ring in rings])
    QgsProject.instance().addMapLayer(layer)
    selected = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    given = {"COARSE": ["coarse.tif"], "ZOOM": 2, "OUTPUT": TEMPORARY}
    with pytest.raises(QgsProcessingException, match="has no polygon"):
        run("atpk", AREA=selected, **given)
    layer.selectByIds([2])
    shapes = [read(run("atpk", AREA=one, **given)["OUTPUT"]).shape for one in (selected, layer)]
    assert shapes == [(2, 6, 4), (2, 6, 24)]
    QgsProject.instance().clear()


def test_the_dialog_starts_at_auto_and_a_call_without_it_stays_exact(application):
    algorithm = algorithm_of(application, "sharpen")
    coherence = algorithm.parameterDefinition("COHERENCE")
    assert (coherence.defaultValueForGui(), coherence.defaultValue()) == ("auto", "exact")


def test_a_class_map_is_known_by_its_style_or_given_alone(run, inputs):
    write("map.tif", class_map((80, 80), 3) * 10, dtype="uint8")
    styled = QgsRasterLayer(str(Path("map.tif").absolute()), "cover")
    legend = [QgsPalettedRasterRenderer.Class(k, QColor(k, 9, 9), str(k)) for k in (0, 10, 20)]
    styled.setRenderer(QgsPalettedRasterRenderer(styled.dataProvider(), 1, legend))
    results = [
        read(run("atprk", COARSE=["coarse.tif"], OUTPUT=TEMPORARY, **given)["OUTPUT"])
        for given in ({"FINE": [styled]}, {"FINE_CLASSES": ["map.tif"]})
    ]
    np.testing.assert_array_equal(*results)
