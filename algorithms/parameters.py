"""Kinds of parameter. Each defines itself for QGIS, and reads its value for the job."""

import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import PurePath
from typing import Any, NamedTuple

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterString,
)

from ..core.errors import FinescaleError, check_choice
from ..core.formats import driver_for


class Form(NamedTuple):
    """A dialog as the user filled it in."""

    algorithm: QgsProcessingAlgorithm
    values: dict[str, Any]
    context: QgsProcessingContext

    def get(self, kind: str, name: str) -> Any:
        return getattr(self.algorithm, f"parameterAs{kind}")(self.values, name, self.context)

    def is_blank(self, name: str) -> bool:
        value = self.values.get(name)
        return value is None or value in ("", []) or str(value) == "NULL"


@dataclass(frozen=True)
class Parameter:
    name: str
    label: str
    help: str
    _: KW_ONLY
    advanced: bool = False
    optional: bool = False

    def definition(self) -> QgsProcessingParameterDefinition:
        definition = self.create()
        definition.setHelp(self.help)
        flag = QgsProcessingParameterDefinition.Flag
        for wanted, bit in ((self.advanced, flag.FlagAdvanced), (self.optional, flag.FlagOptional)):
            if wanted:
                definition.setFlags(definition.flags() | bit)
        return definition

    def create(self) -> QgsProcessingParameterDefinition:
        raise NotImplementedError

    def read(self, form: Form) -> Any:
        raise NotImplementedError

    def check(self, form: Form) -> None:
        """Raise an error that says more than QGIS's own 'Incorrect parameter value'."""
        self.read(form)


@dataclass(frozen=True)
class Choice(Parameter):
    """The first option is the default."""

    options: Sequence[str]

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterEnum(
            self.name, self.label, list(self.options), False, self.options[0], False, True
        )

    def read(self, form: Form) -> str:
        # QGIS's enum reader would take the default for a misspelt value.
        value: str = form.get("String", self.name) or self.options[0]
        check_choice(self.name, value, self.options)
        return value


@dataclass(frozen=True)
class Choices(Choice):
    """Any of the options."""

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterEnum(
            self.name, self.label, list(self.options), True, None, True, True
        )

    def read(self, form: Form) -> Any:
        given = [] if form.is_blank(self.name) else form.values[self.name]
        words = (
            ",".join(map(str, given)) if isinstance(given, list) else form.get("String", self.name)
        )
        chosen = words.replace(",", " ").split()
        for word in chosen:
            check_choice(self.name, word, self.options)
        return chosen


@dataclass(frozen=True)
class Number(Parameter):
    default: float | None = None
    least: float | None = None
    most: float | None = None
    whole: bool = False

    def create(self) -> QgsProcessingParameterDefinition:
        types = QgsProcessingParameterNumber.Type
        definition = QgsProcessingParameterNumber(
            self.name, self.label, types.Integer if self.whole else types.Double, self.default
        )
        if self.least is not None and self.most is not None:
            definition.setMinimum(self.least)
            definition.setMaximum(self.most)
        return definition

    def read(self, form: Form) -> float | None:
        if form.is_blank(self.name):
            return self.default
        value = _number(self.name, form.get("String", self.name))
        if self.whole and not value.is_integer():
            raise FinescaleError(f"{self.name} {value:g} has a fraction. Give a whole number.")
        if (
            self.least is not None
            and self.most is not None
            and not self.least <= value <= self.most
        ):
            raise FinescaleError(
                f"{self.name} {value:.10g} is out of range. "
                f"Give a number from {self.least:.10g} to the limit of {self.most:.10g}."
            )
        return int(value) if self.whole else value


@dataclass(frozen=True)
class Text(Parameter):
    default: str = ""

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterString(self.name, self.label, self.default or None)

    def read(self, form: Form) -> Any:
        return form.get("String", self.name)


@dataclass(frozen=True)
class Numbers(Text):
    """A list that is typed as text."""

    def read(self, form: Form) -> list[float] | None:
        value = form.values.get(self.name)
        text = " ".join(map(str, value)) if isinstance(value, list) else super().read(form)
        return [_number(self.name, word) for word in re.findall(r"[^\s,;]+", text)] or None


@dataclass(frozen=True)
class Table(Parameter):
    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFile(
            self.name, self.label, fileFilter="Tables (*.csv *.tsv *.txt)"
        )

    def read(self, form: Form) -> str | None:
        return form.get("File", self.name) or None


@dataclass(frozen=True)
class Flag(Parameter):
    default: bool = False

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterBoolean(self.name, self.label, self.default)

    def read(self, form: Form) -> bool:
        return bool(form.get("Boolean", self.name))


@dataclass(frozen=True)
class Destination(Parameter):
    def check(self, form: Form) -> None:
        """Reading a destination would schedule its layer for loading."""


@dataclass(frozen=True)
class RasterOutput(Destination):
    """`like_input` outputs have the bands of COARSE, and are drawn as that layer is."""

    like_input: bool = False

    def check(self, form: Form) -> None:
        value: Any = form.values.get(self.name)
        path = value.sink.staticValue() if hasattr(value, "sink") else value
        if isinstance(path, str) and PurePath(path).suffix:
            driver_for(path)

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterRasterDestination(
            self.name, self.label, None, self.optional, not self.optional
        )

    def read(self, form: Form) -> str | None:
        if self.optional and form.is_blank(self.name):
            return None
        path: str = form.get("OutputLayer", self.name)
        driver_for(path)
        return path


@dataclass(frozen=True)
class FileOutput(Destination):
    filter: str

    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFileDestination(
            self.name, self.label, self.filter, None, self.optional, not self.optional
        )

    def read(self, form: Form) -> str | None:
        if self.optional and form.is_blank(self.name):
            return None
        return str(form.get("FileOutput", self.name))


@dataclass(frozen=True)
class FolderOutput(Destination):
    def create(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFolderDestination(self.name, self.label)

    def read(self, form: Form) -> str:
        return str(form.get("FileOutput", self.name))


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise FinescaleError(
            f"{name} '{text}' is not a number. Write it with a decimal point, like 0.3."
        ) from None
