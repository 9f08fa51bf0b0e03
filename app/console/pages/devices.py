"""The set-up page's choice of participant and devices."""

import unicodedata
from operator import attrgetter
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFileDialog, QFormLayout, QLineEdit, QSpinBox, QWidget

from somatwin.config.document import Document
from somatwin.config.rig import list_rigs, rig_as_written
from somatwin.config.scenario import Scenario
from somatwin.console.backend.visit import Visit, sites_of, steps_of
from somatwin.console.widgets.parts import button, choice, offer, row
from somatwin.core.errors import InputError
from somatwin.drivers.devices.base import EMULATED
from somatwin.drivers.devices.motimove.driver import CHANNELS, WIDTH_STEP_US, serial_ports

_WIDTH, _RATE, _PORT = "stimulator.width_us", "amplifier.rate_hz", "stimulator.port"
_RIG_DEFAULTS = {_WIDTH: 250, _RATE: 1200}


class Devices(QWidget):
    changed = Signal()

    def __init__(self, source: str, scenario: Scenario, rig: str | None, root: Path) -> None:
        super().__init__()
        self.root = root
        self._source, self._scenario = source, scenario
        self._written: dict[str, Any] = {}
        self.participant = QLineEdit(placeholderText="such as P-07")
        self._sites, steps = sites_of(scenario), steps_of(scenario)
        self._outputs = {
            f"stimulator.channels.{site}": sorted(self._sites).index(site) + 1
            for site in self._sites
        }
        self._placed = steps and steps.placement
        words = (self._placed.words if self._placed else None) or {}
        self.placement = choice((word, name) for name, word in words.items())
        rigs = dict.fromkeys([*(list_rigs() if self._sites else ()), *([rig] if rig else [])])
        self.rig = choice([("Simulator", None), *((Path(name).name, name) for name in rigs)])
        self.rig.setCurrentIndex(self.rig.findData(rig) if rig else 0)
        self.port = choice()
        self.port.setEditable(True)
        self.find_ports = button("Find", self._find_ports)
        self.numbers = {
            **{key: _number_box(1, CHANNELS, "", 1) for key in self._outputs},
            _WIDTH: _number_box(1, 1000, " µs", WIDTH_STEP_US),
            _RATE: _number_box(128, 38_400, " Hz", 100),
        }
        self._folder = button("", self._pick_folder)
        self._other_rig = button("File…", self._pick_rig)
        self._lay_out()
        self._show_folder()
        self._show_rig()
        self.rig.currentIndexChanged.connect(self._show_rig)
        self.participant.textChanged.connect(self.changed)
        self.port.currentTextChanged.connect(self.changed)
        self.placement.currentIndexChanged.connect(self.changed)
        for box in self.numbers.values():
            box.valueChanged.connect(self.changed)

    def visit(self) -> Visit:
        values: dict[str, Any] = {key: box.value() for key, box in self.numbers.items()}
        values[_PORT] = self.port.currentText().strip()
        edited = {k: v for k, v in values.items() if k in self._written and v != self._written[k]}
        rig = self.rig.currentData()
        placed = {self._placed.key: self.placement.currentData()} if self._placed else {}
        return Visit(
            participant=unicodedata.normalize("NFC", self.participant.text().strip()),
            root=self.root,
            scenario=self._source,
            scenario_changes=placed if rig else placed | edited,
            rig=rig,
            rig_changes=edited if rig else {},
        )

    def _lay_out(self) -> None:
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setVerticalSpacing(4)
        form.addRow("Participant's ID", self.participant)
        if self._placed:
            form.addRow(self._placed.title, self.placement)
            now = attrgetter(self._placed.key)(self._scenario)
            self.placement.setCurrentIndex(self.placement.findData(now))
        form.addRow("Save in", self._folder)
        form.addRow("Rig", row(self.rig, self._other_rig, grow=self.rig))
        form.addRow("Stimulator's port", row(self.port, self.find_ports, grow=self.port))
        if self._sites:
            title = f"{', '.join(self._sites)} output".capitalize()
            form.addRow(title, row(*(self.numbers[key] for key in self._outputs)))
        form.addRow("Pulse width", self.numbers[_WIDTH])
        form.addRow("Sampling rate", self.numbers[_RATE])

    def _show_rig(self) -> None:
        self._written = written = self._as_written(self.rig.currentData())
        self.blockSignals(True)
        for key, box in self.numbers.items():
            box.setEnabled(key in written)
            box.setValue(round(written.get(key, (_RIG_DEFAULTS | self._outputs)[key])))
            if key in written:
                written[key] = box.value()
        has_port = written.get(_PORT, EMULATED) != EMULATED
        self.port.setEnabled(has_port)
        self.find_ports.setEnabled(has_port)
        self.port.clear()
        self.port.setCurrentText(written.get(_PORT, ""))
        self.blockSignals(False)
        self.changed.emit()

    def _as_written(self, rig: str | None) -> dict[str, Any]:
        """The values of the keys that apply. What is wrong with a rig is said when it is loaded."""
        try:
            values = rig_as_written(rig) if rig else self._scenario.model_dump()
        except InputError:
            return {}
        keys: dict[str, Any] = {_RATE: _RIG_DEFAULTS[_RATE]}
        if self._sites:
            keys[_WIDTH] = _RIG_DEFAULTS[_WIDTH]
            if _value_at(values, "stimulator.driver", "") == "motimove":
                keys |= {**self._outputs, _PORT: ""}
        return {key: _value_at(values, key, default) for key, default in keys.items()}

    def _find_ports(self) -> None:
        ports = serial_ports()
        offer(self.port, ((name, name) for name in ports))
        self.port.setToolTip("\n".join(f"{name}: {what}" for name, what in ports.items()))
        if line := self.port.lineEdit():
            line.setPlaceholderText("" if ports else "none found")
        self.changed.emit()

    def _pick_rig(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Open a rig", "", "Rigs (*.yaml *.yml)")[0]:
            self.rig.addItem(Path(path).name, path)
            self.rig.setCurrentIndex(self.rig.count() - 1)

    def _pick_folder(self) -> None:
        if path := QFileDialog.getExistingDirectory(self, "Save runs in", str(self.root)):
            self.root = Path(path)
            self._show_folder()
            self.changed.emit()

    def _show_folder(self) -> None:
        self._folder.setText(f"{self.root.name[-18:]}…".replace("&", "&&"))
        self._folder.setToolTip(str(self.root))


def _number_box(least: int, most: int, unit: str, step: int) -> QSpinBox:
    return QSpinBox(minimum=least, maximum=most, suffix=unit, singleStep=step)


def _value_at(values: Any, key: str, default: Any) -> Any:
    value, kind = Document(values).get(key), str if isinstance(default, str) else int | float
    return value if isinstance(value, kind) else default
