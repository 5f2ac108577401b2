"""Asks before the packages are downloaded, and offers to remove them with the plugin."""

import queue
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from qgis import utils
from qgis.core import QgsApplication, QgsProcessingFeedback
from qgis.PyQt.QtCore import QObject, Qt, QThread, pyqtSignal, pyqtSlot
from qgis.PyQt.QtWidgets import QApplication, QMessageBox

from ..core.setup import private_folder
from ..core.setup.requirements import megabytes
from .words import tr

_POLL = 0.05  # seconds


def agrees_to_install(feedback: QgsProcessingFeedback, names: Sequence[str]) -> bool:
    """Without a desktop there is nobody to ask. A refusal cancels, so a batch asks only once."""
    if utils.iface is None:
        return False
    download, stored = megabytes(names)
    text = tr(
        "Finescale needs these Python packages: {names}.\n\nIt can download them now (about "
        "{download} MB), check them, and go on. That takes a minute or two, once, and no restart."
        "\n\nThey take about {stored} MB in this folder, and leave QGIS's own packages as they "
        "are:\n{folder}"
    ).format(names=", ".join(names), download=download, stored=stored, folder=private_folder.root)
    if _on_main_thread(lambda: ask(text, tr("Install and run"), tr("Not now")), feedback):
        return True
    feedback.cancel()
    return False


def offer_removal(plugin: Path, left: Sequence[Path]) -> None:
    """QGIS unloads a plugin for many reasons. It was uninstalled if its folder is gone since."""
    folders = [folder for folder in left if folder.is_dir()]
    if plugin.exists() or not folders:
        return
    size = sum(file.lstat().st_size for folder in folders for file in folder.rglob("*"))
    text = tr(
        "Finescale is uninstalled. Its packages, compiled code and manual still take {size} MB:\n\n"
        "{folders}\n\nNothing else uses them. Keep them only if you will install Finescale again."
    ).format(size=max(round(size / 1e6), 1), folders="\n".join(map(str, folders)))
    if not ask(text, tr("Remove"), tr("Keep")):
        return
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
    if held := [str(folder) for folder in folders if folder.exists()]:
        advice = tr("Some files are in use. Close QGIS, and delete {folders}.")
        utils.iface.messageBar().pushWarning("Finescale", advice.format(folders=", ".join(held)))


def ask(text: str, yes: str, no: str) -> bool:
    box = QMessageBox(QApplication.activeWindow() or utils.iface.mainWindow())
    box.setWindowTitle("Finescale")
    box.setIcon(QMessageBox.Icon.Question)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    box.setText(text)
    agree = box.addButton(yes, QMessageBox.ButtonRole.AcceptRole)
    box.addButton(no, QMessageBox.ButtonRole.RejectRole)
    box.setDefaultButton(agree)
    box.exec()
    is_agreed = box.clickedButton() == agree
    box.deleteLater()
    return bool(is_agreed)


class _Courier(QObject):
    """Carries a question from a job's thread to the one that may show windows."""

    sent = pyqtSignal()

    def __init__(self, question: Callable[[], bool]) -> None:
        super().__init__()
        self._question = question
        self.answers: queue.SimpleQueue[bool] = queue.SimpleQueue()
        self.moveToThread(QgsApplication.instance().thread())
        self.sent.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @pyqtSlot()
    def _deliver(self) -> None:
        self.answers.put(self._question())


def _on_main_thread(question: Callable[[], bool], feedback: QgsProcessingFeedback) -> bool:
    if QThread.currentThread() == QgsApplication.instance().thread():
        return question()
    courier = _Courier(question)
    courier.sent.emit()
    while not feedback.isCanceled():
        try:
            return courier.answers.get(timeout=_POLL)
        except queue.Empty:
            continue
    return False
