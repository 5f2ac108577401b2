"""The provider's page under Settings > Options > Processing."""

from qgis.core import QgsSettings
from qgis.PyQt.QtGui import QIcon

from ..core.setup.interpreters import SETTING
from .words import tr


def add_settings(icon: QIcon) -> None:
    from processing.core.ProcessingConfig import ProcessingConfig, Setting

    label = tr("Python for jobs (if empty, QGIS's own)")
    setting = Setting("Finescale", SETTING, label, "", valuetype=Setting.FILE)
    ProcessingConfig.settingIcons["Finescale"] = icon
    ProcessingConfig.addSetting(setting)
    setting.read()


def remove_settings() -> None:
    from processing.core.ProcessingConfig import ProcessingConfig

    ProcessingConfig.settings.pop(SETTING, None)


def chosen_python() -> dict[str, str]:
    """As a variable for the child. It is read where Processing stores it, for qgis_process too."""
    program = QgsSettings().value(f"Processing/Configuration/{SETTING}", "", str)
    return {SETTING: program} if program else {}
