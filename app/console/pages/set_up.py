"""The first page: who, on which devices, how good the electrodes are, and how strong the pulses."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices, QGuiApplication
from PySide6.QtWidgets import QComboBox, QFormLayout, QWidget

from somatwin.console import notices
from somatwin.console.backend.requests import SetUp
from somatwin.console.pages.amplitudes import Amplitudes
from somatwin.console.pages.devices import Devices
from somatwin.console.participant.texts import LANGUAGES, load_texts, own_copy, own_files
from somatwin.console.participant.window import ParticipantWindow
from somatwin.console.state import ConsoleState
from somatwin.console.widgets.controls import Page
from somatwin.console.widgets.parts import Table, button, choice, column, group, offer, row
from somatwin.console.widgets.plots import Traces
from somatwin.core.errors import SomatwinError

_ROWS_IN_VIEW = 7


class ScreenChoice(QWidget):
    def __init__(
        self, state: ConsoleState, window: ParticipantWindow, root: Callable[[], Path]
    ) -> None:
        super().__init__()
        self._state, self._window, self._root = state, window, root
        self.monitor, self.language = choice(), choice()
        self.show_screen = button("Show", lambda: self._reporting(self.open_window))
        self.edit_texts = button("Edit…", lambda: self._reporting(self._edit))
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setVerticalSpacing(4)
        form.addRow("Monitor", row(self.monitor, self.show_screen, grow=self.monitor))
        form.addRow("Texts", row(self.language, self.edit_texts, grow=self.language))
        self._offered: object = None

    def refresh(self) -> None:
        # Not the operator's own monitor, where a full screen would cover STOP.
        others = [s.name() for s in QGuiApplication.screens() if s is not self.screen()]
        if (now := (others, self._root())) != self._offered:
            self._offered = now
            monitors = [(f"Full screen on {name}", name) for name in others]
            offer(self.monitor, [*monitors, ("A small window", None)])
            self._offer_languages()

    def open_window(self) -> None:
        """The texts are read anew each time, so that an edit shows. Raises `InputError`."""
        self.refresh()
        self._window.texts = load_texts(self.language.currentData())
        screens = {screen.name(): screen for screen in QGuiApplication.screens()}
        self._window.open_on(screens.get(self.monitor.currentData()))

    def _offer_languages(self) -> None:
        own = [(path.name, path) for path in own_files(self._root())]
        offer(self.language, [*((name, code) for code, name in LANGUAGES.items()), *own])

    def _edit(self) -> None:
        path = own_copy(self.language.currentData(), self._root())
        self._offer_languages()
        self.language.setCurrentText(path.name)
        self._state.notice = notices.Notice(f"Edit and save {path}. Then press Show to see it.")
        QDesktopServices.openUrl(QUrl.fromLocalFile(path.absolute()))

    def _reporting(self, act: Callable[[], None]) -> None:
        self._state.notice = notices.Notice("")
        try:
            act()
        except SomatwinError as error:
            self._state.notice = notices.problem(str(error))


class SetUpPage(Page):
    def __init__(
        self,
        state: ConsoleState,
        scenario_choice: QComboBox,
        devices: Devices,
        screen_choice: ScreenChoice,
        *,
        sites: Sequence[str],
    ) -> None:
        super().__init__()
        self._state = state
        self.devices, self.screen_choice = devices, screen_choice
        self.connection = button("Connect", self._connect_or_disconnect, "main")
        self.electrodes = Table("Channel", "Impedance", "Signal, RMS", "Quality")
        self.electrodes.fit_rows(_ROWS_IN_VIEW)
        self.traces = Traces()
        self.amplitudes = Amplitudes(state, sites)
        self._choices = scenario_choice, devices, screen_choice
        left = column(
            group("Protocol", scenario_choice, width=345),
            group("Participant and devices", devices, self.connection, width=345),
            group("Participant's screen", screen_choice, width=345),
            None,
        )
        middle = group("Electrodes", self.electrodes, self.traces, grow=self.traces)
        right = group("Amplitudes", self.amplitudes, width=340)
        if not sites:
            right.hide()
        self.setLayout(row(left, middle, right, grow=middle))

    def refresh(self) -> None:
        state = self._state
        connected = isinstance(state.job, SetUp)
        for widget in self._choices:
            widget.setEnabled(state.job is None)
        text = "Connecting…" if state.tally is None else "Disconnect"
        self.connection.setText(text if connected else "Connect")
        ready = state.is_running if connected else state.is_idle
        self.connection.setEnabled(ready)
        self.screen_choice.refresh()
        self.electrodes.show_rows(self._electrodes())
        self.amplitudes.refresh()

    def draw(self) -> None:
        self.traces.draw(self._state.live_scope)

    def _connect_or_disconnect(self) -> None:
        if self._state.job is not None:
            self._state.stop()
        elif self._state.visit:
            self._state.start(SetUp(self._state.visit))

    def _electrodes(self) -> Iterator[list[str]]:
        state, scope = self._state, self._state.scope
        if scope is None:
            return
        quality = scope.quality() if state.is_running else []
        for number, name in enumerate(scope.montage.channels):
            impedance = "not measured"
            if name in state.impedances_ohm:
                ohms = state.impedances_ohm[name]
                impedance = "no contact" if ohms is None else f"{ohms / 1000:.1f} kΩ"
            signal = [f"{quality[number][0]:.1f} µV", quality[number][1]] if quality else ["", ""]
            yield [name, impedance, *signal]
