"""Polygon layers as QGIS holds them."""

import numpy as np
import pytest
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProject,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)

from support import UTM, read

SHAPES = [
    "MULTIPOLYGON Z (((0 0 5, 40 0 5, 40 40 5, 0 40 5, 0 0 5), "
    "(10 10 5, 20 10 5, 20 20 5, 10 20 5, 10 10 5)))",
    "POLYGON ((40 0, 80 40, 80 0, 40 40, 40 0))",  # it crosses itself
    "CURVEPOLYGON (CIRCULARSTRING (80 20, 120 20, 80 20))",
    "POLYGON ((120 0, 160 0, 160 40, 120 40, 120 0))",
    "",
]


def layer_of(uri, rows):
    layer = QgsVectorLayer(uri, "mine", "memory")
    for attributes, wkt in rows:
        feature = QgsFeature(layer.fields())
        feature.setAttributes(attributes)
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        assert layer.dataProvider().addFeatures([feature])[0]
    return QgsProject.instance().addMapLayer(layer)


@pytest.fixture
def districts(application):
    """Their counts are text in a joined table, which lacks the fourth."""
    uri = f"MultiSurface?crs={UTM}&field=code:integer&field=day:date"
    layer = layer_of(uri, [([code, "2020-01-01"], wkt) for code, wkt in enumerate(SHAPES)])
    rows = [([code, text], "") for code, text in ((0, "150"), (1, "20"), (2, "1 200"), (4, "9"))]
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(layer_of("None?field=code:integer&field=people:string", rows))
    join.setJoinFieldName("code")
    join.setTargetFieldName("code")
    join.setPrefix("")
    layer.addJoin(join)
    yield layer
    QgsProject.instance().clear()


def test_awkward_polygons_with_a_joined_table(run, districts):
    run("disaggregate", ZONES=districts, FIELD="people", PIXEL_SIZE=10, OUTPUT="out.tif")
    people = read("out.tif")[0]
    assert np.nansum(people.reshape(4, 4, 4), axis=(0, 2)) == pytest.approx([150, 20, 1200, 0])
    assert np.isnan(people[2, 1])


def test_only_selected_features_are_spread(run, districts):
    districts.selectByExpression("code = 2")
    selected = QgsProcessingFeatureSourceDefinition(districts.id(), True)
    run("disaggregate", ZONES=selected, FIELD="people", PIXEL_SIZE=10, OUTPUT="out.tif")
    assert np.nansum(read("out.tif")) == pytest.approx(1200)


@pytest.mark.parametrize(("field", "cause"), [("day", "not numeric"), ("pop", "code, day, people")])
def test_a_wrong_field_is_named(run, districts, field, cause):
    with pytest.raises(QgsProcessingException, match=cause):
        run("disaggregate", ZONES=districts, FIELD=field, OUTPUT="out.tif")


def test_it_takes_another_steps_layer_in_a_model(districts):
    import processing

    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm("m")
    steps = {
        "native:extractbyexpression": {"INPUT": districts.id(), "EXPRESSION": "code = 0"},
        "finescale:disaggregate": {"FIELD": "people", "PIXEL_SIZE": 10, "OUTPUT": "out.tif"},
    }
    for name, values in steps.items():
        step = QgsProcessingModelChildAlgorithm(name)
        step.setChildId(name.partition(":")[0])
        for key, value in values.items():
            step.addParameterSources(key, [source.fromStaticValue(value)])
        if "FIELD" in values:
            step.addParameterSources("ZONES", [source.fromChildOutput("native", "OUTPUT")])
        model.addChildAlgorithm(step)
    results = processing.run(model, {})["CHILD_RESULTS"]["finescale"]
    assert np.nansum(read(results["OUTPUT"])) == pytest.approx(150)
