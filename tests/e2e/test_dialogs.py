"""The dialog, the plugin's questions, and what outlives the plugin."""

import gc
import threading
import time
from pathlib import Path
from unittest.mock import Mock

import pytest
from qgis import utils
from qgis.core import (
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsSettings,
)
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QGroupBox, QLineEdit

from finescale.algorithms import offers
from support import files_here, read, write_pair


def wait_for(application, condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        application.processEvents()
        time.sleep(0.01)


def algorithm_of(application, name):
    return application.processingRegistry().createAlgorithmById(f"finescale:{name}")


@pytest.fixture
def plugin(application):
    yield utils.plugins["finescale"]
    utils.plugins["finescale"].initGui()


@pytest.fixture
def dialog(application):
    """It has no window to delete it, and must not outlive QGIS."""
    dialog = algorithm_of(application, "mps").createCustomParametersWidget(None)
    yield dialog
    sip.delete(dialog)


def test_the_form_folds_rare_outputs_away_and_names_the_chosen_layers(dialog):
    write_pair()
    panel = dialog.mainWidget()
    (advanced,) = panel.findChildren(QGroupBox)
    widgets = {key: wrapper.wrappedWidget() for key, wrapper in panel.wrappers.items()}
    shown = [key for key, widget in widgets.items() if not advanced.isAncestorOf(widget)]
    assert (len(shown) <= 12, "OUTPUT" in shown, "ENTROPY" in shown) == (True, True, False)
    layers = {"COARSE": ["coarse.tif", "fine.tif"], "TRAINING": ["fine.tif"]}
    dialog.setParameters({**layers, "ENTROPY": "doubt.tif"})
    assert widgets["COARSE"].findChild(QLineEdit).text() == "coarse.tif, fine.tif"
    assert "ENTROPY" in dialog.createProcessingParameters()


def test_an_algorithm_that_is_held_outlives_the_plugin_and_runs_after_a_reload(application, plugin):
    write_pair()
    held, model = (algorithm_of(application, name) for name in ("degrade", "Unmix, map and assess"))
    values, context = {"FINE": ["fine.tif"], "OUTPUT": "out.tif"}, QgsProcessingContext()
    plugin.unload()
    gc.collect()
    assert (held.provider().name(), model.create().provider().name()) == ("Finescale",) * 2
    assert "switched off" in held.checkParameterValues(values, context)[1]
    plugin.initGui()
    assert held.checkParameterValues(values, context)[0]
    results, succeeded = held.run(values, context, QgsProcessingFeedback())
    assert (succeeded, read(results["OUTPUT"]).shape) == (True, (1, 12, 14))


def test_unloading_stops_a_job_and_says_why(application, plugin):
    write_pair((200, 200))
    Path("out.tif").write_text("older")
    context, feedback, ended = QgsProcessingContext(), QgsProcessingFeedback(), []
    output = QgsProcessingOutputLayerDefinition(
        str(Path("out.tif").absolute()), QgsProject.instance()
    )
    values = {"COARSE": ["coarse.tif"], "FINE": ["fine.tif"], "OUTPUT": output}
    task = QgsProcessingAlgRunnerTask(
        algorithm_of(application, "pansharpen"), values, context, feedback
    )
    task.executed.connect(lambda succeeded, _: ended.append(succeeded))
    application.taskManager().addTask(task)
    wait_for(application, feedback.progress)
    plugin.unload()
    wait_for(application, lambda: ended)
    assert (ended, "Finescale was reloaded" in feedback.textLog()) == ([False], True)
    assert (Path("out.tif").read_text(), context.layersToLoadOnCompletion()) == ("older", {})
    assert not [name for name in files_here() if name.startswith(".")]


@pytest.mark.parametrize("answer", [True, False])
def test_a_job_asks_on_the_main_thread_before_it_downloads(application, monkeypatch, answer):
    asked, answers, feedback = [], [], QgsProcessingFeedback()
    monkeypatch.setattr(utils, "iface", Mock())
    monkeypatch.setattr(
        offers, "ask", lambda text, *_: asked.append((text, threading.get_ident())) or answer
    )
    threading.Thread(
        target=lambda: answers.append(offers.agrees_to_install(feedback, ["numba", "rasterio"]))
    ).start()
    wait_for(application, lambda: answers)
    ((text, thread),) = asked
    assert ("about 100 MB" in text, thread) == (True, threading.get_ident())
    assert (answers, feedback.isCanceled()) == ([answer], not answer)


@pytest.mark.parametrize(("is_gone", "answer"), [(True, True), (True, False), (False, True)])
def test_the_packages_go_only_with_the_plugin_and_by_consent(monkeypatch, is_gone, answer):
    asked, packages = [], Path("packages").absolute()
    packages.mkdir()
    (packages / "library").write_bytes(bytes(2_000_000))
    monkeypatch.setattr(offers, "ask", lambda text, *_: asked.append(text) or answer)
    offers.offer_removal(Path("gone" if is_gone else "."), [packages, Path("absent")])
    assert packages.exists() != (is_gone and answer)
    assert [f"2 MB:\n\n{packages}\n\n" in text for text in asked] == [True] * is_gone


def test_the_providers_setting_names_the_python_for_jobs(application, run):
    from processing.core.ProcessingConfig import ProcessingConfig

    from finescale.algorithms.settings import add_settings

    write_pair()
    add_settings(application.windowIcon())
    ProcessingConfig.setSettingValue("FINESCALE_PYTHON", "coarse.tif")
    try:
        with pytest.raises(QgsProcessingException, match=r"set to run in 'coarse\.tif'"):
            run("degrade", FINE=["fine.tif"], OUTPUT="out.tif")
    finally:
        QgsSettings().remove("Processing/Configuration/FINESCALE_PYTHON")
